package validate_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestReactiveSettings(t *testing.T) {
	for text, want := range map[string]string{
		"{}": "{[0 1] 5m0s 1s true map[]}",
		"{roots: E, ttl: 2s, timeout: 50ms, signal: false, locators: [{at: e, via: c, priority: 0}, {at: e, via: d, " +
			"preference: 0}]}": "{[4] 2s 50ms false map[4:[{2 0 1} {3 1 0}]]}",
	} {
		plan := Must(studytest.LoadCities(t, "protocols: [reactive]\nreactive: "+text))(t)
		again := Must(studytest.Load(t, string(Must(json.Marshal(plan.Study))(t)), "net.gml", studytest.Cities))(t)
		if got := fmt.Sprint(Must(again.Study.Reactive.In(&again.Lab))(t)); got != want {
			t.Errorf("%s gave %s, want %s", text, got, want)
		}
	}
}

func TestReactiveSettingsThatAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"reactive: {roots: [a, A]}":                                "reactive.roots: a is listed twice",
		"reactive: {roots: [nowhere]}":                             "nowhere",
		"reactive: {ttl: 1500ms}":                                  "whole seconds",
		"reactive: {ttl: 0s}":                                      "reactive.ttl",
		"reactive: {timeout: 1ms}":                                 "outside the range",
		"reactive: {locators: [{at: e}]}":                          "say whose packets",
		"reactive: {locators: [{at: e, via: e}]}":                  "the AS itself",
		"reactive: {locators: [{at: e, via: c, priority: 256}]}":   "reactive.locators[1].priority",
		"reactive: {locators: [{at: e, via: c}, {at: e, via: c}]}": "an earlier rule",
		"profile: published":                                       "use matched",
		"daemons: {reactive: {daemon: frr}}":                       "runs under bird",
		"runtime: sim":                                             "simulated",
	} {
		_, err := studytest.LoadCities(t, "protocols: [reactive]\n"+text)
		WantError(t, err, want)
	}
}
