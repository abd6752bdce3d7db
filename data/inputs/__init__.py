"""From the networks that users have to instances.

importer.py leads the way: sources.py recognises a file, graphs/ and tables/ read it into a
Topology, and tidy.py and assume.py complete that. routing.py, library.py and capacity.py then make
the instance of AFA, VPRP or CFA.
"""
