// Package report presents results to people: as tables for a terminal, CSV files, and HTML pages with charts.
// It measures nothing, and takes a study's statistics from results.Summary. Package chart draws the SVG, and package
// folder puts the files on disk.
//
// Here a "figure" is a measured number, such as a convergence time, and a picture of one is a "chart". What users see
// keeps the older word for charts: the folder figures/, and the pages' headings, ids and classes.
//
// # What it writes
//
//   - Summary writes a study's table for a terminal (summary.go), and StepsCSV and SummaryCSV its CSV files (csv.go).
//   - Draw makes a study's page (page.go), from the templates in page/.
//   - Compare sets two runs side by side (compare*.go).
//   - An Estimate presents the cost model's result (cost*.go).
//
// # How a study's page is made
//
// newStudyReport groups the summary's rows by step and by sweep point (study.go). From that come, in the page's order:
// the findings in words (findings*.go), what qualifies them (notes.go), the charts over all steps (overview_charts.go),
// the tables (sections.go, stations.go), each step's own charts (step_charts.go), the topology, and the method.
//
// A page claims a difference only where results.Row.Compare finds one beyond noise. A simulated, saturated or
// timed-out figure is marked as such in every output, and on each chart, since a chart may be copied out alone.
package report
