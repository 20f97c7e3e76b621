package test

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

type costBill struct {
	Routers                          struct{ Backbone, Distribution, Access int }
	Maintenance, Staff, Power, Total *float64
}

type costEstimate struct {
	Format        int
	Before, After costBill
	Ratio         struct{ Maintenance float64 }
	Investment    struct{ Net float64 }
	Transition    *struct {
		Weeks       int
		PaybackWeek *int                        `json:"payback_week"`
		ByWeek      []struct{ Balance float64 } `json:"by_week"`
	}
	Cities, Routers []struct{ Name string }
	Assumptions     []string
}

func (u *user) cost(line string) costEstimate {
	u.Helper()
	return decode[costEstimate](u, u.topo("cost --json "+line).expect(0).stdout.String())
}

func TestTopoCostOfTheThesissCounts(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.do("labs", "copy", "labs")
	u.topo("cost --parameters labs/cost/thesis.yml").expect(0, "$86,750,000", "66.25%",
		"$112,962,600", "ASSUMPTIONS", "need a map")
	got := u.cost("--routers-before 389,6395,4619 --routers-after 1,399,11003")
	equal(t, "figures", fmt.Sprintf("%d %.0f %.4f %.0f",
		got.Format, *got.Before.Maintenance, got.Ratio.Maintenance, got.Investment.Net), "1 86750000 0.6625 112962600")
	equal(t, "what needs a map is null", []bool{got.After.Power == nil, got.After.Total == nil, got.Transition == nil},
		[]bool{true, true, true})
}

func TestTopoCostTakesFlagsOverTheFile(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("p.yml", "price: [100, 10, 1]\nsalvage: 0\nbackbone_threshold: never\ndistribution_threshold: never\n")
	equal(t, "by the file", u.cost("regional --parameters p.yml").Investment.Net, 10*100+17*10+70)
	equal(t, "by flags", u.cost("regional --parameters p.yml --price access=2 --price backbone=200").Investment.Net,
		10*200+17*10+70*2)
	u.write("config.yml", "price: {backbone: 0.2k, access: 2}\n")
	equal(t, "by the config file", u.cost("regional --parameters p.yml --config config.yml").Investment.Net,
		10*200+17*10+70*2)
	u.topo("cost p.yml").expect(2, "put --parameters before it")
	u.env = append(u.env, "TIERLAB_SALVAGE=50%")
	equal(t, "by a variable", u.cost("regional --parameters p.yml").Investment.Net, 620)

	city := u.cost("regional --pop bremen --per-router")
	equal(t, "one city", fmt.Sprint(city.Before.Routers, city.Cities, len(city.Routers)), "{1 2 6} [{Bremen}] 9")
	equal(t, "a sample", len(u.cost("regional --sample 30 --per-router").Routers), 30)
}

func TestTopoCostRefusesBadInput(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("bad.yml", "salvage: 5%\nmaintenance: {access: -5k}\n")
	for line, want := range map[string]string{
		"regional --price access=-1":    `--price: access: "-1" is negative`,
		"regional --energy-price -60":   `--energy-price: "-60" is negative`,
		"regional --parameters bad.yml": `bad.yml:2: maintenance: access: "-5k" is negative`,
		"regional --parameters gone":    "gone: no such file",
		"regional --pop Bremn":          `did you mean "Bremen"`,
		"regional regional":             "does not take the argument",
		"testbed-21":                    "gives no cities",
		"":                              "give a map with cities",
		"--pop Bremen":                  "need a map",
	} {
		equal(t, "output of "+line, u.topo("cost --json --out out "+line).expect(2, want).stdout.String(), "")
	}
	u.topo("cost regional --out bad.yml").expect(2, "cannot write")
	equal(t, "files", len(Must(os.ReadDir(u.dir))(t)), 1)
}

func TestTopoCostWritesAFolder(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	const city = `=1+<script>alert(1)</script>`
	u.write("net.dot", fmt.Sprintf(`graph { a [city=%[1]q]; b [city=%[1]q]; c [city=%[1]q]; d [city=Genève]; e; `+
		`a -- b; b -- c; a -- d; d -- e }`, city))
	printed := u.topo("cost net.dot --json --currency <b> --out out/a").expect(0, "left out 1 router(s)",
		"wrote out/a/cost.html").stdout.String()
	equal(t, "cost.json", u.content("out/a/cost.json"), printed)
	table := func(name string) [][]string {
		return Must(csv.NewReader(strings.NewReader(u.content(name))).ReadAll())(t)
	}
	weeks, result := table("out/a/cost-weeks.csv"), decode[costEstimate](t, printed)
	equal(t, "weeks", len(weeks), result.Transition.Weeks+2)
	equal(t, "a balance", weeks[3][slices.Index(weeks[0], "balance")], fmt.Sprint(result.Transition.ByWeek[2].Balance))
	equal(t, "a city in a cell", table("out/a/cost-cities.csv")[1][1], "'"+city)

	b := u.browser()
	b.open("out/a/cost.html")
	equal(t, "the page",
		b.ask(`[document.querySelectorAll("figure svg").length, document.querySelectorAll("#outcome li").length,
		document.querySelector("#cities td").textContent, document.querySelectorAll("b").length,
		/NaN|Inf/.test(document.querySelector("main").innerHTML)]`),
		fmt.Sprintf("8,%d,%s,0,false", len(result.Assumptions), city))
	b.wantQuiet()

	u.write("out/a/mine.svg", "precious")
	const counts = "cost --routers-before 1,0,0 --routers-after 0,1,0 --out out/a"
	u.topo(counts).expect(2, "add --force")
	u.topo(counts + " --force").expect(0)
	var left []string
	for _, entry := range Must(os.ReadDir(filepath.Join(u.dir, "out/a")))(t) {
		left = append(left, entry.Name())
	}
	equal(t, "nothing of the first estimate is left", left,
		[]string{"cost-year.svg", "cost.html", "cost.json", "mine.svg"})
}
