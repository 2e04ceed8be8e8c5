package churn

import (
	"cmp"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	dayPattern = `(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?` +
		`(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[/.]\d\d?[/.]\d\d|\d\d?[- ][a-z]{3,9}[- ]\d\d(?:\d\d)?|[a-z]{3,9} \d\d?,? \d{4})`
	clockPattern = `(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)?[ \x{202f}]?([ap]m)?`
	zonePattern  = `(z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?(?: utc)?)?`
)

var (
	dateForm  = regexp.MustCompile(`^` + dayPattern + `(?:(?:t|,? +)` + clockPattern + ` ?` + zonePattern + `)?$`)
	dayNumber = regexp.MustCompile(`^(\d\d?)[-/](\d\d?)[-/]`)
	shortDate = regexp.MustCompile(`^(\d\d)[/.]\d\d?[/.](\d\d)\b`)
	dayMarks  = strings.NewReplacer("-", " ", "/", " ", ".", " ", ",", "")
)

// date is a date and time as it is written. Its day may need the rest of the file to be understood.
type date struct {
	day                                 string
	hour, minute, second, fraction      string
	half                                string // am or pm
	utc, sign, offsetHour, offsetMinute string
}

func splitDate(text string) (date, bool) {
	m := dateForm.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		return date{}, false
	}
	return date{m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9], m[10]}, true
}

func (d date) hasZone() bool { return d.utc != "" || d.sign != "" }

// dayOrder is the order of day and month in a date such as 01/02/2024.
type dayOrder uint8

const (
	// anyOrder is that of a date that reads the same either way.
	anyOrder dayOrder = iota
	unknownOrder
	dayFirst
	monthFirst
)

// order returns what the date proves. Those who write points always put the day first.
func (d date) order() dayOrder {
	m := dayNumber.FindStringSubmatch(d.day)
	if m == nil {
		return anyOrder
	}
	switch first, second := digits(m[1]), digits(m[2]); {
	case first > 12:
		return dayFirst
	case second > 12:
		return monthFirst
	case first == second:
		return anyOrder
	}
	return unknownOrder
}

// digits returns 0 for none.
func digits(text string) int {
	n, _ := strconv.Atoi(text) // The patterns let only a few digits through.
	return n
}

var errNoSuchDate = errors.New("is no date or time that exists")

// time takes a date without a zone to be in UTC.
func (d date) time(order dayOrder) (time.Time, error) {
	day, err := d.midnight(order)
	if err != nil {
		return day, err
	}
	layout := "15:04:05"
	if d.half != "" {
		layout = "3:04:05pm"
	}
	clock, err := time.Parse(layout, cmp.Or(d.hour, "0")+":"+cmp.Or(d.minute, "00")+":"+cmp.Or(d.second, "00")+d.fraction+d.half)
	if err != nil {
		return day, errNoSuchDate
	}
	offset := time.Duration(digits(d.offsetHour))*time.Hour + time.Duration(digits(d.offsetMinute))*time.Minute
	if d.sign == "-" {
		offset = -offset
	}
	return day.Add(clock.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)) - offset), nil
}

func (d date) midnight(order dayOrder) (time.Time, error) {
	layouts := []string{"2006 1 2", "2 1 2006", "2 1 06", "2 Jan 2006", "2 Jan 06", "2 January 2006", "Jan 2 2006", "January 2 2006"}
	if order == monthFirst && dayNumber.MatchString(d.day) {
		layouts = []string{"1 2 2006", "1 2 06"}
	}
	text := dayMarks.Replace(d.day)
	for _, layout := range layouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errNoSuchDate
}
