package topology

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// separatorWord returns what --separator calls sep, or "".
func separatorWord(sep string) string {
	return map[string]string{",": "comma", ";": "semicolon", "\t": "tab", spaces: "space", "|": "pipe"}[sep]
}

func separatorNamed(word string) (string, error) {
	switch strings.ToLower(word) {
	case "", "auto":
		return "", nil
	case `\t`:
		return "\t", nil
	case "spaces", "whitespace":
		return spaces, nil
	}
	for _, sep := range []string{",", ";", "\t", spaces, "|"} {
		if strings.EqualFold(word, separatorWord(sep)) {
			return sep, nil
		}
	}
	if strings.ContainsAny(word, "\"\r\n") || !utf8.ValidString(word) ||
		strings.ContainsFunc(word, func(r rune) bool { return !notAlphanumeric(r) }) {
		return "", fmt.Errorf("--separator takes comma, semicolon, tab, space, pipe or the punctuation itself, not %s", excerpt(word))
	}
	return word, nil
}

func describeSeparator(sep string) string {
	switch sep {
	case ",", ";", "\t":
		return separatorWord(sep) + "s"
	case spaces:
		return "white space"
	}
	return strconv.Quote(sep)
}

var excelSeparator = regexp.MustCompile(`(?i)^"?sep=([^\w\n\r"])"?[,;]*\r?\n`)

// skipSeparatorLine steps over Excel's "sep=;" and returns that separator, or "".
func (d *document) skipSeparatorLine() string {
	m := excelSeparator.FindStringSubmatch(headOf(d.text))
	if m == nil {
		return ""
	}
	d.pos = len(m[0])
	return m[1]
}

// chooseSeparator prefers one that reveals a header, and then the one that splits most rows.
func chooseSeparator(d *document) sample {
	switch sep := cmp.Or(d.opts.Separator, d.skipSeparatorLine()); {
	case sep != "":
		return takeSample(d, sep)
	case d.opts.Format == formatTSV:
		return takeSample(d, "\t")
	}
	samples := []sample{takeSample(d, spaces)}
	best, bestScore := samples[0], 0
	for _, sep := range []string{"\t", ";", "|", ","} {
		s := takeSample(d, sep)
		if score := s.score(d); score > bestScore {
			best, bestScore = s, score
		}
		samples = append(samples, s)
	}
	if bestScore == 0 || bestScore > sampleRows || best.sep == "\t" || best.recurrence() > 0 {
		return best
	}
	return best.orRival(d, samples)
}

// orRival looks for a better separator than one that leaves no name in both of the first two columns.
// That one may be inside the names, as the comma is in "Lyon,+France12 Nice,+France7 3".
func (s sample) orRival(d *document, rivals []sample) sample {
	for _, rival := range rivals {
		width := rival.width()
		even := rival.share(func(r *row) bool {
			return len(r.fields) == width && !r.misquoted && !slices.ContainsFunc(r.fields, func(f string) bool {
				return strings.HasPrefix(f, s.sep) || strings.HasSuffix(f, s.sep)
			})
		})
		if rival.sep == s.sep || width < 2 || even < 0.75 {
			continue
		}
		holdsSep := func(f string) bool { return strings.Contains(f, s.sep) && !isNumber(f) }
		var (
			onlyInNames = rival.share(func(r *row) bool { return slices.ContainsFunc(r.fields[min(2, len(r.fields)):], holdsSep) }) == 0
			inBothNames = rival.share(func(r *row) bool {
				return strings.Contains(r.field(0), s.sep) && strings.Contains(r.field(1), s.sep)
			}) >= 0.5 && onlyInNames
			recurs = rival.recurrence()
		)
		switch {
		case onlyInNames && recurs >= 0.5, inBothNames && (recurs > 0 || rival.share(func(r *row) bool { return isNumber(r.field(2)) }) >= 0.5):
			return rival
		case d.opts.Columns[0] != "":
		case recurs >= 0.5, inBothNames && s.share(func(r *row) bool { return isNumber(r.field(2)) }) < 0.5:
			d.failf(s.rows[0].pos, "either %s or %s could separate the names; give --separator %s or --separator %s",
				describeSeparator(s.sep), describeSeparator(rival.sep), separatorWord(s.sep), separatorWord(rival.sep))
		}
	}
	return s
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
