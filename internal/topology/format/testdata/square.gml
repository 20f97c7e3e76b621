graph [
  label "Square"
  node [
    id 0
    label "Zürich"
    Longitude 8.5
    Latitude 47.25
  ]
  node [
    id 1
    label "Genève"
  ]
  node [
    id 2
    label "None"
  ]
  node [
    id 3
    label "None"
  ]
  edge [
    source 0
    target 1
    weight 2.5
  ]
  edge [
    source 1
    target 2
  ]
  edge [
    source 2
    target 3
  ]
  edge [
    source 3
    target 0
  ]
]
