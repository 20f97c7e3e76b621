# The 45-node testbed of Nozaki's TRP experiments, rebuilt from the published counts: 54 links, at most 4 ports a router.
name: testbed-45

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
    d11: {}
    d12: {}
    d21: {}
    d22: {}
    e11: {}
    e12: {}
    e21: {}
    e22: {}
    f11: {}
    f12: {}
    f21: {}
    f22: {}
    g11: {}
    g12: {}
    g21: {}
    g22: {}
    h11: {}
    h12: {}
    h21: {}
    h22: {}
    i11: {}
    i12: {}
    i21: {}
    i22: {}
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
    # Tier-3 trunks
    - endpoints: ["d1:eth2", "d2:eth2"]
    - endpoints: ["e1:eth2", "e2:eth2"]
    - endpoints: ["f1:eth2", "f2:eth2"]
    - endpoints: ["g1:eth2", "g2:eth2"]
    - endpoints: ["h1:eth2", "h2:eth2"]
    - endpoints: ["i1:eth2", "i2:eth2"]
    # Tier 4
    - endpoints: ["d1:eth3", "d11:eth1"]
    - endpoints: ["d1:eth4", "d12:eth1"]
    - endpoints: ["d2:eth3", "d21:eth1"]
    - endpoints: ["d2:eth4", "d22:eth1"]
    - endpoints: ["e1:eth3", "e11:eth1"]
    - endpoints: ["e1:eth4", "e12:eth1"]
    - endpoints: ["e2:eth3", "e21:eth1"]
    - endpoints: ["e2:eth4", "e22:eth1"]
    - endpoints: ["f1:eth3", "f11:eth1"]
    - endpoints: ["f1:eth4", "f12:eth1"]
    - endpoints: ["f2:eth3", "f21:eth1"]
    - endpoints: ["f2:eth4", "f22:eth1"]
    - endpoints: ["g1:eth3", "g11:eth1"]
    - endpoints: ["g1:eth4", "g12:eth1"]
    - endpoints: ["g2:eth3", "g21:eth1"]
    - endpoints: ["g2:eth4", "g22:eth1"]
    - endpoints: ["h1:eth3", "h11:eth1"]
    - endpoints: ["h1:eth4", "h12:eth1"]
    - endpoints: ["h2:eth3", "h21:eth1"]
    - endpoints: ["h2:eth4", "h22:eth1"]
    - endpoints: ["i1:eth3", "i11:eth1"]
    - endpoints: ["i1:eth4", "i12:eth1"]
    - endpoints: ["i2:eth3", "i21:eth1"]
    - endpoints: ["i2:eth4", "i22:eth1"]
