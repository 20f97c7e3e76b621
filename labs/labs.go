// Package labs holds the ready labs, so that an installed tierlab has them too.
//
// It is exported only for tierlab itself. Outside programs must not import it, and it may change in any release.
package labs

import "embed"

// Files has the labs and what they read. Data is named file by file, so that a download that lies here stays out.
//
//go:embed *.study.yml *.clab.yml chain.txt demo-1000.as-rel.txt outages.csv growth cost
var Files embed.FS
