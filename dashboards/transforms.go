package main

import "github.com/grafana/grafana-foundation-sdk/go/dashboard"

// The SDK has no types for the options of transformations, so these spell them out.

func merge() dashboard.DataTransformerConfig {
	return dashboard.DataTransformerConfig{Id: "merge", Options: struct{}{}}
}

func keep(fields []string) dashboard.DataTransformerConfig {
	return dashboard.DataTransformerConfig{
		Id:      "filterFieldsByName",
		Options: map[string]map[string][]string{"include": {"names": fields}},
	}
}

func arrange(fields []string, titles map[string]string) dashboard.DataTransformerConfig {
	order := map[string]int{}
	for i, field := range fields {
		order[field] = i
	}
	return dashboard.DataTransformerConfig{Id: "organize", Options: struct {
		Order  map[string]int    `json:"indexByName"`
		Titles map[string]string `json:"renameByName"`
	}{order, titles}}
}

// toNumbers makes labels sort as numbers.
func toNumbers(fields ...string) dashboard.DataTransformerConfig {
	var conversions []map[string]string
	for _, field := range fields {
		conversions = append(conversions, map[string]string{"targetField": field, "destinationType": "number"})
	}
	return dashboard.DataTransformerConfig{
		Id:      "convertFieldType",
		Options: map[string][]map[string]string{"conversions": conversions},
	}
}

func sortBy(field string) dashboard.DataTransformerConfig {
	return dashboard.DataTransformerConfig{
		Id:      "sortBy",
		Options: map[string][]map[string]string{"sort": {{"field": field}}},
	}
}

// matrix makes a field of each value of the column's label.
func matrix(row, column string) dashboard.DataTransformerConfig {
	return dashboard.DataTransformerConfig{
		Id:      "groupingToMatrix",
		Options: map[string]string{"rowField": row, "columnField": column, "valueField": "Value", "emptyValue": "null"},
	}
}

// matrixCorner is Grafana's name for the first field of a matrix.
func matrixCorner(row, column string) string { return row + `\` + column }
