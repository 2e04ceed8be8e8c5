package topology

import (
	"cmp"
	"regexp"
	"strings"
)

const (
	sampleRows  = 1000
	sampleBytes = 1 << 20
	titleRows   = 20 // the most that may stand above a header

	headerYes = "yes"
	headerNo  = "no"
)

// sample is the start of a table, split at one separator.
type sample struct {
	sep   string
	rows  []row
	whole bool // it reaches the end of the file
}

func takeSample(d *document, sep string) sample {
	s := sample{sep: sep}
	scanner := rowScanner{document: &document{text: d.text, pos: d.pos}, sep: sep}
	for len(s.rows) < sampleRows && (len(s.rows) == 0 || scanner.pos-s.rows[0].pos < sampleBytes) {
		var r row
		if !scanner.next(&r) {
			s.whole = scanner.err == nil
			break
		}
		s.rows = append(s.rows, r)
	}
	return s
}

var excelSeparator = regexp.MustCompile(`(?i)^"?sep=([^\w\n\r"])"?[,;]*\r?\n`)

// chooseSeparator prefers one that reveals a header, and then the one that splits most rows.
func chooseSeparator(d *document) sample {
	sep := d.opts.Separator
	if m := excelSeparator.FindStringSubmatch(headOf(d.text)); m != nil {
		d.pos = len(m[0])
		sep = cmp.Or(sep, m[1])
	}
	switch {
	case sep != "":
		return takeSample(d, sep)
	case d.opts.Format == formatTSV:
		return takeSample(d, "\t")
	}
	best, bestScore := takeSample(d, spaces), 0
	for _, sep := range []string{"\t", ";", "|", ","} {
		s := takeSample(d, sep)
		if score := s.score(d); score > bestScore {
			best, bestScore = s, score
		}
	}
	return best
}

// score counts the rows that the separator splits. It is 0 if white space does better.
func (s sample) score(d *document) int {
	split, spaced := 0, 0
	for i := range s.rows {
		switch r := &s.rows[i]; {
		case len(r.fields) > 1 && !r.misquoted && !spansColumns(r.fields[0]) && !s.splitsDecimal(r):
			if i < titleRows && d.namesEndpoints(r) {
				return 2*sampleRows - i
			}
			split++
		case r.misquoted || !r.quoted && strings.ContainsAny(r.fields[0], " \t"):
			// Words above the first row that splits are a title.
			if split > 0 || i >= titleRows || spansColumns(r.fields[0]) || s.splitsDecimal(r) || r.misquoted {
				spaced++
			}
		}
	}
	if split < spaced || split == 1 && len(s.rows) > 3 && len(s.rows[0].fields) == 1 && s.sep != "\t" {
		return 0
	}
	return split
}

// spansColumns spots a first field that is really several, as in `1 2 0,5` or `a b {'x': 1, 'y': 2}` split at commas.
func spansColumns(field string) bool {
	words := strings.Fields(field)
	return len(words) > 1 && (isWhole(words[0]) && isWhole(words[1]) && (len(words) == 2 || len(words[1]) != 3 || len(words[2]) != 3) ||
		strings.Count(field, `"`)%2 == 1 && strings.Contains(field, ` "`) || strings.Contains(field, " {") && !strings.Contains(field, "}"))
}

// splitsDecimal spots `ann bob 0,5` split at its decimal comma.
func (s sample) splitsDecimal(r *row) bool {
	words := strings.Fields(r.fields[0])
	return s.sep == "," && !r.quoted && len(r.fields) == 2 && isWhole(r.fields[1]) && len(words) == 3 && isWhole(words[2])
}

// namesEndpoints tells whether r is surely a header: it has the usual names, or those that the user gave.
func (d *document) namesEndpoints(r *row) bool {
	if d.wantsNamedColumns() {
		_, ok := pickColumns(r.fields, d.opts.Columns)
		return ok
	}
	pairs := endpointPairs(r.fields)
	return len(pairs) > 0 && pairs[0].certain()
}

func (d *document) wantsNamedColumns() bool {
	c := d.opts.Columns
	return c[0] != "" && (!isWhole(c[0]) || !isWhole(c[1]))
}
