# The 21-node testbed of Nozaki's TRP experiments, rebuilt from the published counts: 24 links, at most 4 ports a router.
name: testbed-21

topology:
  defaults:
    kind: linux
  nodes:
    a: {labels: {tierlab.tier1: "1"}}
    b: {labels: {tierlab.tier1: "2"}}
    c: {labels: {tierlab.tier1: "3"}}
    d: {}
    e: {}
    f: {}
    g: {}
    h: {}
    i: {}
    d1: {}
    d2: {}
    e1: {}
    e2: {}
    f1: {}
    f2: {}
    g1: {}
    g2: {}
    h1: {}
    h2: {}
    i1: {}
    i2: {}
  links:
    # Tier 1
    - endpoints: ["a:eth1", "b:eth1"]
    - endpoints: ["a:eth2", "c:eth1"]
    - endpoints: ["b:eth2", "c:eth2"]
    # Tier 2
    - endpoints: ["a:eth3", "d:eth1"]
    - endpoints: ["a:eth4", "e:eth1"]
    - endpoints: ["b:eth3", "f:eth1"]
    - endpoints: ["b:eth4", "g:eth1"]
    - endpoints: ["c:eth3", "h:eth1"]
    - endpoints: ["c:eth4", "i:eth1"]
    # Tier-2 trunks
    - endpoints: ["d:eth2", "e:eth2"]
    - endpoints: ["f:eth2", "g:eth2"]
    - endpoints: ["h:eth2", "i:eth2"]
    # Tier 3
    - endpoints: ["d:eth3", "d1:eth1"]
    - endpoints: ["d:eth4", "d2:eth1"]
    - endpoints: ["e:eth3", "e1:eth1"]
    - endpoints: ["e:eth4", "e2:eth1"]
    - endpoints: ["f:eth3", "f1:eth1"]
    - endpoints: ["f:eth4", "f2:eth1"]
    - endpoints: ["g:eth3", "g1:eth1"]
    - endpoints: ["g:eth4", "g2:eth1"]
    - endpoints: ["h:eth3", "h1:eth1"]
    - endpoints: ["h:eth4", "h2:eth1"]
    - endpoints: ["i:eth3", "i1:eth1"]
    - endpoints: ["i:eth4", "i2:eth1"]
