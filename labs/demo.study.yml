# A thousand routers on a synthetic AS graph. AS 64585 has two providers and 26 customers. It loses
# the provider of its primary address: first with a sign, and then without one.
name: demo
topology: demo-1000.as-rel.txt
probes: {flows: 16}  # half the default, to spare a small machine
steps:
  - {fault: link-down, link: [as64517, as64585], expect: {delivered: 1.0}}
  - {fault: restore, expect: {delivered: 1.0}}
  - {fault: link-silent, link: [as64517, as64585], expect: {delivered: 1.0}}
  - {fault: restore, expect: {delivered: 1.0}}
