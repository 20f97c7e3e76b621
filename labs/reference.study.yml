# The thesis's change of primary address (figure 4.14): g loses its link to b, and promotes 2.3:3.
name: primary-change
topology: reference.clab.yml
probes: {pairs: all}
steps:
  - {fault: link-down, link: [b, g], expect: {delivered: 1.0}}
  - {fault: restore, expect: {delivered: 1.0}}
  - {fault: link-silent, link: [b, g], expect: {delivered: 1.0}}
  - {fault: restore, expect: {delivered: 1.0}}
