package load_test

import (
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const playEvents = "steps: [{fault: events, file: e.csv, speed: 10}]"

func TestEventsAsPeopleSaveThem(t *testing.T) {
	const clean = "time,event,node,peer\n0,link-down,a,b\n0,node-kill,e\n90,link-up,b,a\n"
	dated := func(first, second string) string {
		return strings.NewReplacer("\n0,", "\n\""+first+"\",", "\n90,", "\n\""+second+"\",").Replace(clean)
	}
	wide := "\xff\xfe"
	for _, unit := range utf16.Encode([]rune(strings.ReplaceAll(clean, ",", "\t"))) {
		wide += string([]byte{byte(unit), byte(unit >> 8)})
	}
	for _, text := range []string{
		clean, wide, "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"sep=;\nOutages in March;;;\n;;;\n Time (s) ;Event;A;B\n10,5;Link Down;a;b\n10,5;down;e;\n100,5;UP;a;b\n",
		"90 up a b\n0 down a b\n0 down e\n",
		"peer,node,note,event,date,time\nb,a,dug up,down,2010-01-31,23:59\n,e,,down,2010-01-31,23:59\n" +
			"b,a,,up,2010-02-01,00:00:30\n",
		clean + "91,link-up,a,b\n0,link-down,b,a\n",
		dated("2010-01-31T23:59:00Z", "2010-02-01T05:30:30+05:30"),
		dated("2010/1/31 23:59", "2010-01-31T19:00:30.000-0500"),
		dated("31/01/2010 23:59", "01/02/2010 00:00:30"), dated("1/31/10 11:59 PM", "2/1/10 12:00:30 AM"),
		dated("01.02.2010", "01.02.2010 0:01:30"), dated("31 Jan 2010 23:59 UTC", "February 1, 2010, 00:00:30"),
		dated("20100201", "01-Feb-10 00:01:30"), dated("1264982340", "2010-02-01 00:00:30"), dated("14:00", "14:01:30"),
		dated("500ms", "1m30.5s"),
	} {
		plan, err := studytest.LoadCities(t, playEvents, "e.csv", text)
		if err != nil {
			t.Errorf("%q: %v", text, err)
		} else if got := studytest.Describe(t, plan, 1); got != "0s: ab e-kill 9s: e-kill" {
			t.Errorf("%q reads as %s", text, got)
		}
	}
	plan := Must(studytest.LoadCities(t, "steps: [{fault: events, file: e.csv}]", "e.csv", clean))(t)
	if got := studytest.Describe(t, plan, 1); got != "0s: ab e-kill | 0s: e-kill" {
		t.Errorf("with no speed, got %s", got)
	}
}

func TestEventsThatAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"time,event,node,far end\n1,down,a,b": `e.csv:2: "b" could be a link's other end`,
		"0,link-oneway,a,b,0":                 "expected a share above 0",
	} {
		_, err := studytest.LoadCities(t, playEvents, "e.csv", text)
		WantError(t, err, want)
	}
	for rows, want := range map[string]string{
		"0,link-dwon,a,b":                              `e.csv:2: the event is "link-dwon" (did you mean "link-down"?)`,
		"0,down,a,b\n5,down,a,z":                       `e.csv:3: the lab has no node "z"`,
		"5,node-pause,a\n0,node-kill,a":                "e.csv:2: a is down already",
		"0,link-down,a":                                "e.csv:2: link-down needs both ends",
		"0,link-loss,a,b":                              "e.csv:2: link-loss needs a share",
		"soon,down,a":                                  `e.csv:2: the time is "soon"`,
		"25:00,down,a":                                 `e.csv:2: the time is "25:00"`,
		"2010-02-30,down,a":                            `e.csv:2: the time is "2010-02-30"`,
		"01/02/2010,down,a\n02/02/2010,up,a":           "e.csv:2: in \"01/02/2010\", either number could be the month",
		"13/02/2010,down,a\n02/14/2010,up,a":           "e.csv:3: some dates have the day first",
		"2010-01-01,down,a\n5,up,a":                    "e.csv:3: the times",
		"2010-01-01,down,a\n2011-01-01,up,a":           "longer than the limit",
		"0,down,a\n#REF!,up,a":                         "e.csv:3: the row starts with a spreadsheet's error",
		"40209.6,down,a\n40209.7,up,a":                 "a spreadsheet's number for a date",
		"0,down,a\n\"1,200\",up,a":                     "e.csv:3: the comma in",
		"23:59:00,down,a\n00:01:00,up,a":               "e.csv:3: \"00:01:00\" follows",
		"0,up,a":                                       "no event takes anything down",
		strings.Repeat("0,down,a\n", study.MaxParts+1): "needs from 1 to",
	} {
		_, err := studytest.LoadCities(t, playEvents, "e.csv", "time,event,node,peer\n"+rows)
		WantError(t, err, want)
	}
}
