package topology

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Each of these ends a sentence that begins with the value and its edge.
var (
	errNoDelay   = errors.New("is missing")
	errNotDelay  = errors.New("is not a number, or a number with one of the units ns, us, ms and s")
	errNegative  = errors.New("is negative")
	errTwoMarks  = errors.New("has several points or commas; write it without separators for thousands")
	errMixed     = errors.New("differs from an earlier one in its decimal mark; use points or commas throughout, and no separators for thousands")
	errThousands = errors.New("may have a decimal comma or a separator for thousands; write it with a point or without the comma")
	errLongDelay = fmt.Errorf("is %w of %v; --link-delay-unit gives the unit of bare numbers", ErrTooLarge, MaxDelay)
)

// unitNamed returns a unit of time, or 0. Minutes are left out, since 5m may as well be metres.
func unitNamed(word string) time.Duration {
	switch strings.ToLower(word) {
	case "ns", "nsec":
		return time.Nanosecond
	case "us", "usec", "\u00b5s", "\u03bcs":
		return time.Microsecond
	case "ms", "msec":
		return time.Millisecond
	case "s", "sec":
		return time.Second
	}
	return 0
}

// splitUnit cuts "5 ms" into its number and its unit.
func splitUnit(text string) (number, unit string) {
	number = strings.TrimRightFunc(text, unicode.IsLetter)
	return strings.TrimSpace(number), text[len(number):]
}

// parseDecimal refuses what only programs call a number, such as NaN and 0x10.
func parseDecimal(number string) (float64, bool) {
	value, err := strconv.ParseFloat(number, 64)
	return value, isNumber(number) && (err == nil || errors.Is(err, strconv.ErrRange))
}

// parseUnit returns the nanoseconds that the bare number 1 stands for. They need not be whole, as in 4.9ns for a metre.
func parseUnit(text string) (float64, error) {
	if text == "" {
		return float64(time.Millisecond), nil
	}
	number, word := splitUnit(text)
	count, ok := 1.0, true
	if number != "" {
		count, ok = parseDecimal(number)
	}
	if unit := count * float64(unitNamed(word)); ok && unit > 0 && unit <= float64(MaxDelay) {
		return unit, nil
	}
	return 0, fmt.Errorf("--link-delay-unit takes ns, us, ms, s or a time such as 5us, above 0 and up to %v, not %s", MaxDelay, excerpt(text))
}

var commaOfThousands = regexp.MustCompile(`^\+?[1-9]\d{0,2},\d{3}$`)

// provesDecimalComma spots a value such as 1,5, whose comma cannot separate thousands.
func provesDecimalComma(cell delayCell) bool {
	number, _ := splitUnit(cell.text)
	return strings.Contains(number, ",") && !commaOfThousands.MatchString(number)
}

// delayParser turns the values of one file into times.
type delayParser struct {
	unit           float64 // the nanoseconds of the bare number 1
	commaIsDecimal bool

	sawBare, sawPoint, sawComma bool
}

func (p *delayParser) parse(text string) (time.Duration, error) {
	if text == "" {
		return 0, errNoDelay
	}
	number, word := splitUnit(text)
	unit := float64(unitNamed(word))
	if word == "" {
		unit, p.sawBare = p.unit, true
	}
	points, commas := strings.Count(number, "."), strings.Count(number, ",")
	p.sawPoint, p.sawComma = p.sawPoint || points > 0, p.sawComma || commas > 0
	value, ok := parseDecimal(strings.Replace(number, ",", ".", 1))
	switch {
	case points+commas > 1 && isNumber(number):
		return 0, errTwoMarks
	case !ok || unit == 0:
		return 0, errNotDelay
	case value < 0:
		return 0, errNegative
	case commas > 0 && !p.commaIsDecimal:
		return 0, errThousands
	case p.sawPoint && p.sawComma:
		return 0, errMixed
	case value*unit > float64(MaxDelay):
		return 0, errLongDelay
	}
	return time.Duration(math.Round(value * unit)), nil
}
