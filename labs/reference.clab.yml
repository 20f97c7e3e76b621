# The worked example of Nozaki's 2014 thesis on tiered addressing (figure 4.6), rebuilt from its text.
# Ports are numbered as in its tables 4.1 and 4.2. docs/protocol.md lists the addresses.
name: reference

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
    j: {}
    k: {}
    l: {}
    m: {}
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
    - endpoints: ["c:eth5", "g:eth2"]
    # Tier 3
    - endpoints: ["d:eth2", "j:eth1"]
    - endpoints: ["d:eth3", "k:eth1"]
    - endpoints: ["e:eth2", "k:eth2"]
    - endpoints: ["f:eth3", "l:eth1"]
    - endpoints: ["g:eth3", "m:eth1"]
    # Trunks
    - endpoints: ["d:eth4", "e:eth3"]
    - endpoints: ["f:eth2", "g:eth4"]
    - endpoints: ["h:eth2", "i:eth2"]
