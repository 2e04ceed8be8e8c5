package statuspage

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/relay-overlay/relays/internal/measure"
)

// visible writes what cannot be seen, or would reorder the text around it, as in a Go string.
// A backslash is doubled, so that no text can pass for an escape.
func visible(s string) string {
	parts := strings.Split(s, `"`) // Quotes stay as they are, since metadata is often JSON.
	for i, part := range parts {
		quoted := strconv.Quote(part)
		parts[i] = quoted[1 : len(quoted)-1]
	}
	return strings.Join(parts, `"`)
}

// abridged returns the start of a text that is too long for a row, and else "".
func abridged(s string) string {
	const longest, start = 80, 40
	if utf8.RuneCountInString(s) <= longest {
		return ""
	}
	return fmt.Sprintf("%.*s…", start, s)
}

func count(n int64) string {
	s := strconv.FormatInt(n, 10)
	for i := len(s) - 3; i > 0; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

func percent(share float64) string {
	if share > 0 && share < 0.0001 {
		return "<0.01%"
	}
	return fmt.Sprintf("%.2f%%", 100*share)
}

// mean returns the mean duration of an action's handlers.
func mean(a measure.Total) string {
	if a.Calls == 0 {
		return "–"
	}
	switch d := a.Time / time.Duration(a.Calls); {
	case d >= time.Second:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case d >= time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1e3)
	default:
		return fmt.Sprintf("%.1f µs", d.Seconds()*1e6)
	}
}
