package topology

import (
	"encoding/json"
	"strings"
)

// unquote reads the quoted field that text starts with, and returns its length. That is 0 if the quote is
// only part of the field. CSV doubles a quote and other tools put a backslash before it; lists separated
// by spaces, which have no standard, try the backslash first.
func (s *rowScanner) unquote(r *row, text string) (field string, n int) {
	styles := [2]func(string) (string, int){unquoteDoubled, unquoteBackslashed}
	if s.sep == spaces {
		styles[0], styles[1] = styles[1], styles[0]
	}
	closedOnLine := false
	for _, style := range styles {
		if field, n = style(text); n == 0 {
			continue
		}
		oneLine := !strings.Contains(text[:n], "\n")
		if closedOnLine = closedOnLine || oneLine; s.endsField(text[n:]) && (oneLine || text[0] == '"') {
			r.quoted = true
			return field, n
		}
	}
	if text[0] == '"' {
		if r.misquoted = true; !closedOnLine {
			s.failf(r.pos, "a quote is never closed")
		}
	}
	return "", 0
}

func (s *rowScanner) endsField(after string) bool {
	if s.sep == spaces {
		return after == "" || gap(after) > 0
	}
	for ; after != "" && after[0] != '\n' && !strings.HasPrefix(after, s.sep); after = after[1:] {
		if !isSpace(after[0]) {
			return startsRemark(after)
		}
	}
	return true
}

func unquoteDoubled(text string) (string, int) {
	quote, doubled := text[:1], false
	for n := 1; ; n++ {
		step := strings.Index(text[n:], quote)
		if step < 0 {
			return "", 0
		}
		if n += step + 1; strings.HasPrefix(text[n:], quote) {
			doubled = true
		} else if doubled {
			return strings.ReplaceAll(text[1:n-1], quote+quote, quote), n
		} else {
			return text[1 : n-1], n
		}
	}
}

// unquoteBackslashed takes JSON's escapes. A string with others, such as a Windows path, keeps its backslashes.
func unquoteBackslashed(text string) (string, int) {
	if text[0] != '"' {
		return "", 0
	}
	end, escaped := closingQuote(text)
	if end < 0 {
		return "", 0
	}
	if !escaped {
		return text[1:end], end + 1
	}
	var field string
	if json.Unmarshal([]byte(text[:end+1]), &field) != nil {
		field = strings.ReplaceAll(text[1:end], `\"`, `"`)
	}
	return field, end + 1
}
