"""The Lagrangean relaxation of any linear model, behind `relax`."""
