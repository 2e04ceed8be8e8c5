package topology

import (
	"regexp"
	"strings"
)

// skippedText counts what a [rowScanner] has stepped over.
type skippedText struct {
	comments, rules, remarks tally
	possibleRows             tally // comments that might be data
	markedNames              tally // rows in which a comment mark was taken for part of a name
}

func (d *document) noteSkipped(s skippedText) {
	d.noteTally(s.comments, "comment", "skipped %s")
	d.noteTally(s.possibleRows, "comment", "skipped %s among the rows; quote a name that starts with #, %% or //")
	d.noteTally(s.rules, "dividing line", "skipped %s")
	d.noteTally(s.remarks, "row", "skipped the comment at the end of %s; quote a name that holds #, %% or //")
	d.noteTally(s.markedNames, "row", "read #, %% or // as part of a name in %s")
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

// skipIgnorable steps over a comment, or a rule such as "---+---".
func (s *rowScanner) skipIgnorable() bool {
	if isWordByte(s.peek()) {
		return false
	}
	at := s.pos
	line := strings.TrimSpace(s.line())
	mark := commentMark(line)
	glued := mark > 0 && len(line) > mark && isWordByte(line[mark])
	switch {
	case mark == 0 && len(line) >= 3 && strings.Trim(line, "-=+|:, \t;") == "" && strings.ContainsAny(line, "-="):
		s.rules.add(at)
	case mark == 0:
		s.pos = at
	case glued && s.hashNames && line[0] == '#' || s.isMarkedRow(line, mark, glued):
		s.markedNames.add(at)
		s.pos = at
	case glued && s.started || s.sep != spaces && strings.Contains(line, s.sep) && (glued || s.started):
		s.possibleRows.add(at)
	default:
		s.comments.add(at)
	}
	return s.pos != at
}

var numberedName = regexp.MustCompile(`^# ?\d+\pL* +\pL`)

// isMarkedRow tells a row such as "# 1 Dock,Depot" from a comment, and from a row that is commented out.
func (s *rowScanner) isMarkedRow(line string, mark int, glued bool) bool {
	cells := s.roughCells(line)
	if len(cells) < 2 || len(cells[0]) <= mark || s.sep == spaces && !glued {
		return false
	}
	return s.isName(cells[0]) || s.sep != spaces && numberedName.MatchString(cells[0]) && !s.isName(trimField(cells[0][mark:])) &&
		(s.isName(cells[1]) || s.started && !strings.Contains(line, s.sep+" "))
}

const remarkMark = " # "

var numberAndRemark = regexp.MustCompile(`^[\d.]+ +# `)

// withoutRemark cuts a comment from the last field of a row. What looks like part of a name, as in "Store # 12", stays.
func (s *rowScanner) withoutRemark(r *row, field string) string {
	value, remark, found := strings.Cut(field, remarkMark)
	if !found {
		return field
	}
	name, remark := trimField(value), trimField(remark)
	isPart := false
	switch {
	case name == "" || remark == "" || isNumber(name) || strings.HasSuffix(value, " "):
	case s.isName(trimField(field)):
		isPart = true
	case isDigit(remark[0]):
		isPart = !s.isName(name) || !strings.Contains(remark, " ")
	case !strings.Contains(remark, " ") && remark != strings.ToLower(remark):
		isPart = !s.isName(name) || len(remark) == 1 || hasDigit(remark)
	}
	if isPart {
		s.markedNames.add(r.pos)
		return field
	}
	s.remarks.add(r.pos)
	return value
}

// roughCells splits a line without regard to quotes.
func (s *rowScanner) roughCells(line string) []string {
	if s.sep == spaces {
		return strings.Fields(line)
	}
	cells := strings.Split(line, s.sep)
	for i := range cells {
		cells[i] = strings.Trim(trimField(cells[i]), `"`)
	}
	return cells
}

// isName tells whether text is a node so far, or a cell near the start of the table that no comment can be part of.
func (s *rowScanner) isName(text string) bool {
	const searchedBytes = 128 << 10
	if s.knows == nil {
		names := map[string]bool{}
		for line := range strings.Lines(s.text[:min(len(s.text), searchedBytes)]) {
			if commentMark(strings.TrimSpace(line)) > 0 {
				continue
			}
			cells := s.roughCells(line)
			for i, cell := range cells {
				names[cell] = names[cell] || i < len(cells)-1 || !strings.Contains(cell, remarkMark)
			}
		}
		s.knows = func(text string) bool { return names[text] }
	}
	return s.knows(text) || s.has(text)
}
