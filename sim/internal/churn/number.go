package churn

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	numberWithUnit = regexp.MustCompile(`^([+-]?[.,]?\d(?:[\d.,'’_ \x{a0}\x{202f}]*\d)?\.?(?:[eE][+-]?\d{1,3})?) ?(\pL*)$`)
	plainNumber    = regexp.MustCompile(`^[+-]?\d*\.?\d*([eE][+-]?\d+)?$`)
	// groupedNumber has its thousands, the mark between them, and its fraction.
	groupedNumber = regexp.MustCompile(`^([+-]?[1-9]\d{0,2}(?:([.,'’_ \x{a0}\x{202f}])\d{3})+)([.,]\d+)?$`)
	// stopwatch is how spreadsheets write a length of time.
	stopwatch = regexp.MustCompile(`^(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)$`)
)

// isSimple tells a number such as 12 or 1700000000.25. Most cells are like that, and the patterns are slow.
func isSimple(cell string) bool {
	whole, fraction, _ := strings.Cut(cell, ".")
	mayBeGrouped := len(whole) <= 3 && len(fraction) == 3
	return whole != "" && !mayBeGrouped && len(fraction) <= 9 && strings.Trim(whole, "0123456789") == "" && strings.Trim(fraction, "0123456789") == ""
}

// decimalMarkOf returns the decimal mark that a number proves, or 0. The number 1,234 proves none.
func decimalMarkOf(number string) byte {
	last := strings.LastIndexAny(number, ".,")
	if last < 0 {
		return 0
	}
	if isSimple(number) {
		return '.'
	}
	switch m := groupedNumber.FindStringSubmatch(number); {
	case m == nil || m[3] != "" || m[2] != m[1][strings.IndexAny(m[1], ".,"):][:1]:
		return number[last]
	case strings.Count(number, m[2]) == 1:
		return 0
	default:
		return otherMark(number[last])
	}
}

func otherMark(mark byte) byte {
	if mark == '.' {
		return ','
	}
	return '.'
}

var errNoNumber = errors.New("is no number")

// parseNumber returns a number of units as a time since 1970. It is exact, since a float
// would blur the fractions of a Unix time.
func parseNumber(number string, decimalMark byte, unit time.Duration) (time.Time, error) {
	if unit == time.Second && decimalMark == '.' && isSimple(number) {
		if d, err := time.ParseDuration(number + "s"); err == nil {
			return time.Unix(0, int64(d)), nil
		}
	}
	if m := groupedNumber.FindStringSubmatch(number); m != nil && m[2][0] != decimalMark {
		number = strings.ReplaceAll(m[1], m[2], "") + m[3]
	}
	if strings.IndexByte(number, otherMark(decimalMark)) >= 0 {
		return time.Time{}, fmt.Errorf("has a %q, but other numbers have a %q before their decimals", otherMark(decimalMark), decimalMark)
	}
	number = strings.Replace(number, ",", ".", 1)
	if !plainNumber.MatchString(number) {
		return time.Time{}, errNoNumber
	}
	value, ok := new(big.Rat).SetString(number)
	if !ok {
		return time.Time{}, errNoNumber
	}
	// Adding half of the divisor rounds to the nearest nanosecond.
	nanos := new(big.Int).Mul(value.Num(), big.NewInt(int64(unit)))
	nanos.Add(nanos, new(big.Int).Rsh(value.Denom(), 1)).Div(nanos, value.Denom())
	seconds, rest := nanos.DivMod(nanos, big.NewInt(int64(time.Second)), new(big.Int))
	// A Unix time in seconds stays below this for three thousand years, and one in milliseconds has been above it since 1973.
	if seconds.CmpAbs(big.NewInt(1e11)) >= 0 {
		return time.Time{}, errors.New("is too large for its unit; if it counts milliseconds, say so in a header, as in start_ms or time_ms")
	}
	return time.Unix(seconds.Int64(), rest.Int64()), nil
}

// roughly is good for a number's size only. It returns 0 for what is no number.
func roughly(cell string) float64 {
	value, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return 0
	}
	return value
}

// parseLength reads 1h30m and 1:30:00.
func parseLength(text string) (time.Duration, bool) {
	if m := stopwatch.FindStringSubmatch(text); m != nil {
		text = m[1] + "h" + m[2] + "m" + strings.Replace(m[3], ",", ".", 1) + "s"
	}
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	return d, err == nil
}
