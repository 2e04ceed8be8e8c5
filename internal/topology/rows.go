package topology

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// spaces, as a separator, stands for any run of spaces and tabs.
const spaces = " "

const noBreakSpace = "\u00a0"

func separatorNamed(word string) (string, error) {
	switch strings.ToLower(word) {
	case "", "auto":
		return "", nil
	case "comma":
		return ",", nil
	case "semicolon":
		return ";", nil
	case "tab", `\t`:
		return "\t", nil
	case "space", "spaces", "whitespace":
		return spaces, nil
	case "pipe":
		return "|", nil
	}
	if strings.ContainsAny(word, "\"\r\n") || !utf8.ValidString(word) ||
		strings.ContainsFunc(word, func(r rune) bool { return !notAlphanumeric(r) }) {
		return "", fmt.Errorf("--separator takes comma, semicolon, tab, space, pipe or the punctuation itself, not %s", excerpt(word))
	}
	return word, nil
}

func describeSeparator(sep string) string {
	switch sep {
	case ",":
		return "commas"
	case ";":
		return "semicolons"
	case "\t":
		return "tabs"
	case spaces:
		return "white space"
	}
	return strconv.Quote(sep)
}

// row is one record of a table.
type row struct {
	fields    []string
	pos, end  int
	quoted    bool // some field is
	misquoted bool // some field has text after its closing quote
}

func (r *row) field(i int) string {
	if i < len(r.fields) {
		return r.fields[i]
	}
	return ""
}

// filled returns the numbers of the columns that hold something.
func (r *row) filled() []int {
	var columns []int
	for i, f := range r.fields {
		if f != "" {
			columns = append(columns, i)
		}
	}
	return columns
}

// rowScanner splits a table into rows, and skips blank lines, rules and comments.
type rowScanner struct {
	*document
	sep       string
	hashNames bool // #word starts a name, not a comment
	// gluedComments counts the comments among the rows that have no space after their mark, and so might be data.
	gluedComments tally
	started       bool
}

func (s *rowScanner) next(r *row) bool {
	for s.more() {
		if s.text[s.pos] == byteOrderMark[0] {
			s.accept(byteOrderMark) // of files joined end to end
		}
		if s.skipIgnorable() {
			continue
		}
		*r = row{fields: r.fields[:0], pos: s.pos}
		if s.sep == spaces {
			s.splitSpaced(r)
		} else {
			s.splitDelimited(r)
		}
		r.end = s.pos
		for _, f := range r.fields {
			if f != "" {
				s.started = true
				return s.err == nil
			}
		}
	}
	return false
}

// skipIgnorable steps over a comment, or a rule such as "---+---".
func (s *rowScanner) skipIgnorable() bool {
	if isWordByte(s.peek()) {
		return false
	}
	at := s.pos
	line := strings.TrimSpace(s.line())
	switch mark := commentMark(line); {
	case mark > 0:
		glued := len(line) > mark && isWordByte(line[mark])
		if glued && s.hashNames && line[0] == '#' {
			break
		}
		if glued && (s.started || s.sep != spaces && strings.Contains(line, s.sep)) {
			s.gluedComments.add(at)
		}
		return true
	case len(line) >= 3 && strings.Trim(line, "-=+|:, \t;") == "" && strings.ContainsAny(line, "-="):
		return true
	}
	s.pos = at
	return false
}

// commentMark returns the length of the comment mark that s starts with, or 0.
func commentMark(s string) int {
	switch {
	case strings.HasPrefix(s, "#"), strings.HasPrefix(s, "%"):
		return 1
	case strings.HasPrefix(s, "//"):
		return 2
	}
	return 0
}

// startsRemark tells whether s, in the middle of a line, starts a comment: a mark with space after it.
func startsRemark(s string) bool {
	mark := commentMark(s)
	return mark > 0 && (len(s) == mark || isSpace(s[mark]))
}

// gap returns the length of the white space that s starts with.
func gap(s string) int {
	n := 0
	for n < len(s) {
		switch {
		case isSpace(s[n]):
			n++
		case s[n] == noBreakSpace[0] && strings.HasPrefix(s[n:], noBreakSpace):
			n += len(noBreakSpace)
		default:
			return n
		}
	}
	return n
}

func (s *rowScanner) add(r *row, field string) {
	if r.fields = append(r.fields, field); len(r.fields) > maxColumns {
		s.fail(r.pos, errColumns)
	}
}

func (s *rowScanner) splitSpaced(r *row) {
	line := s.line()
	for s.err == nil {
		if line = line[gap(line):]; line == "" || !isWordByte(line[0]) && startsRemark(line) {
			return
		}
		field, n := "", 0
		if line[0] == '"' || line[0] == '\'' {
			field, n = s.unquote(r, line)
		}
		if n == 0 {
			for n < len(line) && (line[n] > ' ' && line[n] != noBreakSpace[0] || gap(line[n:]) == 0) {
				n++
			}
			field = line[:n]
		}
		s.add(r, field)
		line = line[n:]
	}
}

func (s *rowScanner) splitDelimited(r *row) {
	for s.err == nil {
		for s.peek() == ' ' && !strings.HasPrefix(s.rest(), s.sep) || s.peek() == '\t' && s.sep != "\t" {
			s.pos++
		}
		if s.peek() == '=' && strings.HasPrefix(s.rest(), `="`) { // how a spreadsheet is made to keep leading zeros
			s.pos++
		}
		field, n := "", 0
		if c := s.peek(); c == '"' || c == '\'' {
			field, n = s.unquote(r, s.rest())
			s.pos = min(s.pos+n, len(s.text))
		}
		plain, last := s.plainField()
		if n == 0 {
			field = plain
		}
		if s.add(r, field); last {
			return
		}
	}
}

// plainField reads up to and over the next separator, or the end of the line.
func (s *rowScanner) plainField() (field string, last bool) {
	rest, n := s.rest(), 0
	for ; n < len(rest) && rest[n] != '\n'; n++ {
		if rest[n] == s.sep[0] && strings.HasPrefix(rest[n:], s.sep) {
			s.pos += n + len(s.sep)
			return trimField(rest[:n]), false
		}
	}
	s.pos = min(s.pos+n+1, len(s.text))
	field = rest[:n]
	if remark := strings.Index(field, " # "); remark >= 0 {
		field = field[:remark]
	}
	return trimField(field), true
}

func trimField(f string) string {
	if f != "" && '!' <= min(f[0], f[len(f)-1]) && max(f[0], f[len(f)-1]) <= '~' {
		return f
	}
	return strings.TrimFunc(f, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
}
