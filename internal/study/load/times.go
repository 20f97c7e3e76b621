package load

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// A moment is the time of an event: a date, or a time since some start.
type moment struct {
	at    time.Time
	dated bool
}

func (m moment) String() string {
	if !m.dated {
		return m.at.Sub(time.Unix(0, 0)).String()
	}
	return m.at.UTC().Format("2006-01-02 15:04:05.999999")
}

var (
	clockPattern = regexp.MustCompile(`(?i)(?:^|[T ,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)? ` +
		`?(?:Z|UTC|GMT)? ?(?:([+-]\d\d):?(\d\d)?)?$`)
	thousands   = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
	shortClock  = regexp.MustCompile(`^\d{1,2}:\d\d$`)
	numericDate = regexp.MustCompile(`^(\d{1,2})([/.-]) ?(\d{1,2})[/.-] ?(\d{4}|\d\d)$`)
	dateMarks   = strings.NewReplacer("/", " ", ".", " ", "-", " ", ",", " ")
	// dateLayouts leave no doubt about which number is the day.
	dateLayouts = []string{
		"2006 1 2", "20060102", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2 Jan 06",
		"Mon 2 Jan 2006", "Monday 2 January 2006", "Monday January 2 2006",
	}
)

// readMoments reads a column of times. If it fails, it returns the index of the text at fault.
func readMoments(texts []string) (moments []moment, bad int, _ error) {
	if bad, err := checkNumbers(texts); err != nil {
		return nil, bad, err
	}
	dayFirst, bad, err := dayOrder(texts)
	if err != nil {
		return nil, bad, err
	}
	for i, text := range texts {
		m, ok := readMoment(text, dayFirst)
		switch {
		case !ok:
			return nil, i, fmt.Errorf("the time is %s; expected seconds such as 1.5, "+
				"a time such as 250ms or 14:30:05, or a date such as 2010-01-31 14:30:05", wording.Excerpt(text))
		case i > 0 && m.dated != moments[0].dated:
			return nil, i, fmt.Errorf("the times %s and %s cannot be compared, since only one has a date",
				wording.Excerpt(texts[0]), wording.Excerpt(text))
		case i > 0 && !m.dated && strings.Contains(text, ":") && moments[i-1].at.Sub(m.at) > 12*time.Hour:
			return nil, i, fmt.Errorf("%s follows %s, and may be on the next day; give the times their dates",
				wording.Excerpt(text), wording.Excerpt(texts[i-1]))
		}
		moments = append(moments, m)
	}
	return moments, 0, nil
}

// checkNumbers refuses bare numbers that could be misread as seconds: a spreadsheet's serial dates, and those with an
// ambiguous comma.
func checkNumbers(texts []string) (bad int, _ error) {
	// These are a spreadsheet's serial numbers for the years 1970 and 2100.
	const firstSerial, lastSerial = 25569, 73051
	if !slices.ContainsFunc(texts, func(text string) bool {
		return number(text) < firstSerial || number(text) > lastSerial
	}) {
		return 0, fmt.Errorf("%s may be a spreadsheet's number for a date; format the column as dates, "+
			"or give seconds their unit, as in 90s", wording.Excerpt(texts[0]))
	}
	decimal := func(text string) bool { return strings.Contains(text, ",") && !thousands.MatchString(text) }
	if bad := slices.IndexFunc(texts, thousands.MatchString); bad >= 0 && !slices.ContainsFunc(texts, decimal) {
		return bad, fmt.Errorf("the comma in %s could mark thousands or decimals; take it out, or write a point",
			wording.Excerpt(texts[bad]))
	}
	return 0, nil
}

// dayOrder finds whether dates such as 01/02/2010 have the day first. Some date in the column must settle it, as
// 31/01/2010 does.
func dayOrder(texts []string) (dayFirst bool, bad int, _ error) {
	var monthFirst bool
	doubtful := -1
	for i, text := range texts {
		match := numericDate.FindStringSubmatch(clockPattern.ReplaceAllString(text, ""))
		if match == nil {
			continue
		}
		a, b := number(match[1]), number(match[3])
		// Nobody writes the month first with dots.
		dayFirst = dayFirst || a > 12 || match[2] == "."
		monthFirst = monthFirst || b > 12
		if dayFirst && monthFirst {
			return false, i, errors.New("some dates have the day first and some the month; write them as in 2010-01-31")
		}
		if a != b && doubtful < 0 {
			doubtful = i
		}
	}
	if doubtful >= 0 && !dayFirst && !monthFirst {
		return false, doubtful, fmt.Errorf("in %s, either number could be the month; write the dates as in 2010-01-31",
			wording.Excerpt(texts[doubtful]))
	}
	return dayFirst, 0, nil
}

// number reads a number with a decimal point or comma, and anything else as zero.
func number(digits string) float64 {
	value, _ := strconv.ParseFloat(strings.Replace(digits, ",", ".", 1), 64)
	return value
}

func readMoment(text string, dayFirst bool) (moment, bool) {
	const (
		// A number of seconds is taken for Unix time if that would be in 1973 or later. One past 2128 is no time at
		// all.
		unixTime, tooLate = 1e8, 5e9
	)
	if date, ok := readDate(text, dayFirst); ok {
		return moment{date, true}, true
	}
	if seconds, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil {
		return moment{time.UnixMicro(int64(math.Round(seconds * 1e6))), seconds >= unixTime},
			seconds >= 0 && seconds < tooLate
	}
	if since, err := time.ParseDuration(strings.NewReplacer(" ", "", ",", ".").Replace(text)); err == nil {
		return moment{at: time.Unix(0, 0).Add(since)}, since >= 0
	}
	clock := clockPattern.FindStringSubmatch(text)
	if clock == nil {
		return moment{}, false
	}
	hour, minute, second := number(clock[1]), number(clock[2]), number(clock[3])
	valid := hour < 24 && minute < 60 && second < 61
	if half := strings.ToUpper(clock[4]); half != "" {
		valid, hour = valid && hour <= 12, math.Mod(hour, 12)
		if half == "PM" {
			hour += 12
		}
	}
	zone := 60*number(clock[5]) + math.Copysign(number(clock[6]), number(clock[5]))
	since := time.Duration(math.Round(((60*hour+minute-zone)*60+second)*1e6)) * time.Microsecond
	if text == clock[0] {
		return moment{at: time.Unix(0, 0).Add(since)}, valid
	}
	date, ok := readDate(strings.TrimSuffix(text, clock[0]), dayFirst)
	return moment{date.Add(since), true}, ok && valid
}

func readDate(text string, dayFirst bool) (time.Time, bool) {
	layouts := dateLayouts
	if match := numericDate.FindStringSubmatch(text); match != nil {
		layouts = []string{"1 2 2006", "1 2 06"}
		if dayFirst {
			layouts = []string{"2 1 2006", "2 1 06"}
		}
	}
	plain := strings.Join(strings.Fields(dateMarks.Replace(text)), " ")
	for _, layout := range layouts {
		if date, err := time.Parse(layout, plain); err == nil && date.Year() >= 1970 && date.Year() < 2200 {
			return date, true
		}
	}
	return time.Time{}, false
}
