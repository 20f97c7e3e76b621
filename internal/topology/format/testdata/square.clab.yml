name: square
topology:
  nodes:
    a: {labels: {tierlab.label: "Zürich", tierlab.tier1: "1"}}
    b: {}
    c: {}
    d: {}
  links:
    - endpoints: ["a:eth1", "b:eth1"]
      vars: {tierlab.relation: provider, tierlab.weight: 2.5}
    - endpoints: ["b:eth2", "c:eth1"]
    - endpoints: ["c:eth2", "d:eth1"]
    - endpoints: ["d:eth2", "a:eth2"]
