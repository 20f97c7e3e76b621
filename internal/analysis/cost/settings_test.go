package cost_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/analysis/cost"
	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestWaysToWriteAValue(t *testing.T) {
	for _, text := range []string{
		"price: {backbone: 90000, access: 8500}", "price: [90k, 22K, 0.0085M]", "price: 9e4, 22.000k, 8.5k",
		"Price: Access=8.5 k,backbone=90k",
		"price:\n  access: '8500'\n  backbone: 90000.0",
	} {
		want(t, text, fmt.Sprint(with(t, text).Price), "{90000 22000 8500}")
	}
	p := with(t, "energy-price: &a 7", "log_base: *a", "salvage: 12.5 %",
		"memory_share: 0.25", "backbone_threshold: Never")
	want(t, "others", fmt.Sprint(p.EnergyPrice, p.LogBase, p.Salvage, p.MemoryShare, p.BackboneThreshold),
		"7 7 0.125 0.25 never")
}

func TestBadParameters(t *testing.T) {
	for text, message := range map[string]string{
		"salvage: 5%\nprice:\n  access: -10k": `f:3: price: access: "-10k" is negative`,
		"energy_price: −60":                   "is negative",
		"price: {backbone: 100,000}":          "a number has no commas",
		"price: 1,000,000":                    `distribution: "000" is not an amount`,
		"price: {access: $10k}":               "no currency sign",
		"price: {access: 10.000}":             "at most two decimals",
		"price: {access: 0.010125k}":          "at most two decimals",
		"routers_per_week: 1.000":             "with no separators",
		"price: [1, 2]":                       "expected three values",
		"price: [1, 2, 3, 4]":                 "expected three values",
		"price: 5":                            "expected three values",
		"price: access=1,000":                 "expected three values",
		"price: {acess: 1}":                   `did you mean "access"`,
		"price: {access: 1, access: 2}":       "access is given twice",
		"price: &a [*a, *a, *a]":              "expected one value",
		"price: {access: .nan}":               "is not an amount",
		"price: {access: 1e13}":               "is not from 0 to 1000000000000",
		"kilowatts: {access: 1k}":             "with no unit",
		"salvage: 5":                          "is not from 0% to 100%",
		"salvage: inf":                        "is not from 0% to 100%",
		"salvage: [1]":                        "expected one value, such as 5%",
		"salvage:":                            "the value is missing",
		"salvage: 1%\nsalvage: 2%":            "f:2: salvage is given on line 1 already",
		"salvge: 1%":                          `unknown parameter "salvge" (did you mean "salvage"?)`,
		"routers_per_admin: [1, 0, 1]":        `distribution: "0" is not from 0.001`,
		"routers_per_week: 0":                 "is not from 1",
		"routers_per_week: 2.5":               "is not a whole number",
		"log_base: 1":                         "is not from 1.01",
		"staff_rounding: cty":                 `did you mean "city"`,
		"backbone_threshold: often":           "is not a number, prices or never",
		`currency: "\e[2J"`:                   "printable characters",
		"format: 2\nnews: 1":                  "this tierlab reads format 1",
		"- price":                             "expected parameters",
	} {
		WantError(t, new(cost.Defaults()).Read(Text(t, text)), message)
	}
}

func TestNoNumberMayBeNegative(t *testing.T) {
	numbers := 0
	for _, s := range new(cost.Defaults()).Settings() {
		if text := s.String(); text[0] >= '0' && text[0] <= '9' || text == "prices" {
			numbers++
			WantError(t, s.Set(strings.Repeat("1,", strings.Count(text, ","))+"-1"), `"-1" is negative`)
		}
	}
	want(t, "parameters that are numbers", fmt.Sprint(numbers), "19")
}

// Each setting must reach a field of its own, which the JSON has under its name, and which moves some figure.
func TestEveryParameterCanBeSetAndMatters(t *testing.T) {
	g := sketch("A1-B1 A1-A2 A2-A3 A2-A4 A1-A5 A3-?1 B1-B2 B2-B3 B2-B4 B2-B5")
	figures := func(p cost.Parameters) string {
		r := Must(cost.OfMap(g, p, all))(t)
		r.Parameters, r.Assumptions = cost.Parameters{}, nil
		return string(Must(json.Marshal(r))(t))
	}
	fields := func(p cost.Parameters) (named map[string]json.RawMessage) {
		Must(0, json.Unmarshal(Must(json.Marshal(p))(t), &named))(t)
		return named
	}
	others := map[string]string{
		"currency":               "CHF",
		"staff-rounding":         "city",
		"backbone-rule":          "any-place",
		"access-rule":            "deep-leaf",
		"salvage":                "1%",
		"routing-share":          "1%",
		"memory-share":           "1%",
		"backbone-threshold":     "never",
		"distribution-threshold": "99",
		"routers-per-week":       "1",
	}
	usual, unset := fields(cost.Defaults()), fields(cost.Defaults())
	for i, s := range new(cost.Defaults()).Settings() {
		p, key, text := cost.Defaults(), strings.ReplaceAll(s.Name, "-", "_"), others[s.Name]
		if text == "" {
			text = strings.Repeat("3,", strings.Count(s.String(), ",")) + "3"
		}
		Must(0, p.Settings()[i].Set(text))(t)
		delete(unset, key)
		for name, value := range fields(p) {
			if changed := string(value) != string(usual[name]); changed != (name == key) {
				t.Errorf("after %s is set, %s is %s", s.Name, name, value)
			}
		}
		again := cost.Defaults()
		Must(0, again.Read(Text(t, string(Must(json.Marshal(p))(t)))))(t)
		if again != p {
			t.Errorf("%s does not survive its JSON", s.Name)
		}
		if !s.Counts() && s.Name != "currency" && figures(p) == figures(cost.Defaults()) {
			t.Errorf("%s changes no figure", s.Name)
		}
	}
	want(t, "fields with no setting", fmt.Sprint(len(unset)), "0")
}

func TestTheReadyFileHasEveryParameter(t *testing.T) {
	file, p := Must(source.Read(Shipped("cost/regional.yml")))(t), cost.Defaults()
	Must(0, p.Read(file))(t)
	for _, s := range p.Settings() {
		if !s.Counts() && !strings.Contains(file.Text, "\n"+strings.ReplaceAll(s.Name, "-", "_")+":") {
			t.Errorf("%s is missing", s.Name)
		}
	}
}

// Whatever is accepted must give figures, and never an infinity or a crash.
func FuzzParameters(f *testing.F) {
	f.Add("price: {backbone: 1e12, access: 0.01}\nsalvage: 100%\nrouters_per_admin: 0.001,1,1e9")
	f.Add("kilowatts: [0, 0, 0]\nlog_base: 1.01\nbackbone_threshold: 0\noverlap_weeks: 520\nstaff_rounding: city")
	g := sketch("A1-B1 A1-A2 A2-A3 A3-?1")
	f.Fuzz(func(t *testing.T, text string) {
		p := cost.Defaults()
		if p.Read(&source.File{Text: text}) != nil {
			return
		}
		if r, err := cost.OfMap(g, p, all); err == nil {
			Must(json.Marshal(r))(t)
			if !r.After.Total.Known() || r.After.Power < 0 || r.Investment.Net < 0 ||
				!r.Transition.Balance(cost.LatestPayback).Known() {
				t.Errorf("got %+v", r)
			}
		}
	})
}
