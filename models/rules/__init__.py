"""The rules that users write on our models. None of this is in the papers.

outline.py     a model with our variables and none of our rows, to write rules on
finding.py     tells the user's rules from the rest of an outline or a built model
columns.py     puts their columns in the kernels' order
restating.py   turns a changed objective, or a row on ours, into rows and added costs
objectives.py  what that needs to know of each problem's objective
added_cost.py  the least that the rules add to the problem's cost
user_rules.py  the rules as a matrix, which checks a plan (`UserRules`)
switches.py    finds the whole numbers that hold our variables at 0
copying.py     writes them into a fresh model (`CopiedRules`)
exact.py       solves a whole model under rules (`ModelUnderRules`)
noise.py       takes a solver's noise out of its values
loading.py     gives the user's model the values of a result
"""
