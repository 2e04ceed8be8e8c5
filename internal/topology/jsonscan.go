package topology

// This file reads JSON by hand, because encoding/json refuses Python's NaN and Infinity, comments and trailing
// commas. With a pass that rewrites those first, a reader built on it had more lines than this one, and took
// 3.5 times the CPU time for a million edges.

import (
	"encoding/json"
	"errors"
	"iter"
	"math"
	"strconv"
	"strings"
)

// jsonScanner walks JSON in place.
type jsonScanner struct {
	*document
	depth int
}

// next returns the first byte of the next token.
func (s *jsonScanner) next() byte {
	if c := s.peek(); c > ' ' && c != '/' && c != '#' {
		return c
	}
	s.skipComments()
	return s.peek()
}

// items walks the array or object that comes next. It yields each member's key, or "" in an array,
// with the position at the value, which the caller must read or skip.
func (s *jsonScanner) items() iter.Seq[string] {
	return func(yield func(string) bool) {
		closer := s.enter()
		for first := true; s.nextItem(closer, first); first = false {
			if !yield(s.key(closer)) {
				break
			}
		}
		s.depth--
	}
}

// atFilledList tells whether an array with any item comes next.
func (s *jsonScanner) atFilledList() bool {
	if s.next() != '[' {
		return false
	}
	at := s.pos
	s.pos++
	filled := s.next() != ']'
	s.pos = at
	return filled
}

func (s *jsonScanner) enter() (closer byte) {
	if s.depth++; s.depth > maxDepth {
		s.fail(s.pos, errDepth)
	}
	switch s.next() {
	case '{':
		s.pos++
		return '}'
	case '[':
		s.pos++
	default:
		s.expected(s.pos, "[ or {")
	}
	return ']'
}

func (s *jsonScanner) nextItem(closer byte, first bool) bool {
	if c := s.next(); !first && c == ',' {
		s.pos++
	} else if !first && c != closer {
		s.expected(s.pos, "a comma or "+string(closer))
	}
	if s.next() == closer {
		s.pos++
		return false
	}
	return s.err == nil
}

func (s *jsonScanner) key(closer byte) string {
	if closer != '}' {
		return ""
	}
	if s.next() != '"' {
		s.expected(s.pos, "a key in double quotes")
		return ""
	}
	key := s.str()
	if s.next() == ':' {
		s.pos++
	} else {
		s.expected(s.pos, "a colon")
	}
	s.next()
	return key
}

// quoted steps over a string, and returns it with its quotes.
func (s *jsonScanner) quoted() (raw string, escaped bool) {
	rest := s.rest()
	end, escaped := closingQuote(rest)
	if end < 0 || strings.IndexByte(rest[:end], '\n') >= 0 {
		s.failf(s.pos, "a quote is not closed on its line")
		return `""`, false
	}
	s.pos += end + 1
	return rest[:end+1], escaped
}

func (s *jsonScanner) str() string {
	at := s.pos
	raw, escaped := s.quoted()
	if !escaped {
		return raw[1 : len(raw)-1]
	}
	var text string
	if err := json.Unmarshal([]byte(raw), &text); err != nil {
		s.failf(at, "the string %s has a bad escape", excerpt(raw[1:len(raw)-1]))
	}
	return text
}

// literal reads a number, true, false or null. A whole number gets its plain spelling: 7.0 is 7.
func (s *jsonScanner) literal() string {
	rest, n, digits := s.rest(), 0, true
	for ; n < len(rest) && (isWordByte(rest[n]) || rest[n] == '-' || rest[n] == '+' || rest[n] == '.'); n++ {
		digits = digits && isDigit(rest[n])
	}
	word := rest[:n]
	if n == 0 || !digits && word != "true" && word != "false" && word != "null" {
		f, err := strconv.ParseFloat(word, 64)
		if err != nil && !errors.Is(err, strconv.ErrRange) {
			s.expected(s.pos, "a value")
			return ""
		}
		if math.Abs(f) < 1<<53 && f == math.Trunc(f) {
			word = strconv.FormatInt(int64(f), 10)
		}
	}
	s.pos += n
	return word
}

func (s *jsonScanner) skip() {
	switch s.next() {
	case '"':
		s.quoted()
	case '{', '[':
		closer := s.enter()
		for first := true; s.nextItem(closer, first); first = false {
			s.key(closer)
			s.skip()
		}
		s.depth--
	default:
		s.literal()
	}
}
