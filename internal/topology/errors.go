package topology

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"unicode"
)

// lineError is a fault on one line of a file.
type lineError struct {
	line  int
	cause error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.cause) }
func (e *lineError) Unwrap() error { return e.cause }

// inFile puts the file's name, once, before the cause.
func inFile(name string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	return fmt.Errorf("%s: %w", printable(name), err)
}

// printable keeps a message on one line, and free of terminal escapes.
func printable(s string) string {
	if s == "" || strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(s)
	}
	return s
}

// excerpt quotes the start of a piece of the user's text.
func excerpt(s string) string {
	const shown = 80
	runes := 0
	for i := range s {
		if runes++; runes > shown {
			return strconv.Quote(s[:i]) + "..."
		}
	}
	return strconv.Quote(s)
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func unknownChoice(what, got string, choices []string) error {
	hint := ""
	if c, ok := closest(got, choices); ok {
		hint = fmt.Sprintf(" (did you mean %s?)", c)
	}
	return fmt.Errorf("unknown %s %s%s; use one of %s", what, excerpt(got), hint, strings.Join(choices, ", "))
}

// closest finds the choice that is at most two typing slips from word.
func closest(word string, choices []string) (best string, ok bool) {
	limit := min(3, len(word))
	for _, c := range choices {
		if d := editDistance(strings.ToLower(word), c); d < limit {
			best, limit = c, d
		}
	}
	return best, best != ""
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
