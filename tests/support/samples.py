"""One small network, A - B - Zürich, written in each format."""

LINKS = "from,to,capacity,length\nA,B,10000,120.5\nB,Zürich,2500,80\n"
DEMANDS = "source,target,rate\nA,Zürich,1200.5\nB,A,30\n"

GML = """Creator "someone"
graph [
  node [ id 1 label "A" ]
  node [ id 5 label B ]
  node [
    id 9
    label "Z&#252;rich"
  ]
  edge [ source 1 target 5 LinkSpeed "10" LinkSpeedUnits "G" LinkSpeedRaw 10000000000.0 ]
  edge [ source 5 target 9 LinkLabel "Lit Fibre (2.5 Gbps)" ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="l" for="node" attr.name="label"/>
<key id="c" for="edge" attr.name="capacity"><default>2500</default></key>
<graph edgedefault="undirected">
<node id="0"><data key="l">A</data></node><node id="1"><data key="l">B</data></node>
<node id="2"><data key="l">Zürich</data></node>
<edge source="0" target="1"><data key="c">10000</data></edge><edge source="1" target="2"/>
</graph></graphml>
"""
NODE_LINK = """{"directed": false, "nodes": [{"id": "A"}, {"id": "B"}, {"id": "Zürich"}],
"links": [{"source": "A", "target": "B", "bandwidth": "10 Gbps"},
{"source": "B", "target": "Zürich", "capacity": 2500}]}
"""
NATIVE = """?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 8.0 50.0 )
  B ( 8.0 49.0 )
  Zürich ( 8.5 47.4 )
)
LINKS (
  one ( A B ) 10000.00 0.00 0.00 0.00 ( )
  two ( B Zürich ) 0.00 0.00 0.00 0.00 ( 600.00 40.00 2500.00 100.00 )
)
DEMANDS (
  d ( A Zürich ) 1 1200.50 UNLIMITED
  e ( B A ) 1 30.00 UNLIMITED
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><meta><unit>GBITPERSEC</unit></meta>
<networkStructure><nodes><node id="A"/><node id="B"/><node id="Zürich"/></nodes><links>
<link id="1"><source>A</source><target>B</target>
<preInstalledModule><capacity>10</capacity></preInstalledModule></link>
<link id="2"><source>B</source><target>Zürich</target><additionalModules>
<addModule><capacity>2.5</capacity><cost>7</cost></addModule></additionalModules></link>
</links></networkStructure><demands>
<demand id="1"><source>A</source><target>Zürich</target><demandValue>1.2005</demandValue></demand>
<demand id="2"><source>B</source><target>A</target><demandValue>0.03</demandValue></demand>
</demands></network>
"""
REPETITA = """NODES 3
label x y
A 0 0
B 0 0
Zürich 0 0

EDGES 4
label src dest weight bw delay
e0 0 1 1 10000000 5
e1 1 0 1 10000000 5
e2 1 2 1 2500000 5
e3 2 1 1 2500000 5
"""
REPETITA_DEMANDS = "DEMANDS 2\nlabel src dest bw\nd0 0 2 1200500\nd1 1 0 30000\n"
BRITE = """Topology: ( 3 Nodes, 2 Edges )
Model (1 - RTWaxman): 3 1000

Nodes: ( 3 )
A 10 900 1 1 -1 RT_NODE
B 400 20 2 2 -1 RT_NODE
Zürich 700 70 1 1 -1 RT_NODE

Edges: ( 2 )
0 A B 120.5 0.4 10000 -1 -1 E_RT U
1 B Zürich 80 0.3 2500 -1 -1 E_RT U
"""
MATRIX = "from/to (Gbps),A,B,Zürich\nA,-,0,1.2005\nB,0.03,,0\nZürich,0,0,0\n"

NETWORKS = {
    "csv": LINKS,
    "gml": GML,
    "graphml": GRAPHML,
    "node-link": NODE_LINK,
    "native": NATIVE,
    "sndlib-xml": SNDLIB_XML,
    "repetita": REPETITA,
    "brite": BRITE,
}
TRAFFIC = {
    "list": DEMANDS,
    "matrix": MATRIX,
    "native": NATIVE,
    "sndlib-xml": SNDLIB_XML,
    "repetita": REPETITA_DEMANDS,
}
