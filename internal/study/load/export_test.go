package load

// Parse reads a file as a study, whether or not it looks like one.
var Parse = parse
