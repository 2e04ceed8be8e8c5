package topology

import (
	"html"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// replaceEntities resolves numeric references, and passes other entities' names to named. A stray & stays.
func replaceEntities(s string, named func(string) string) string {
	if !strings.Contains(s, "&") {
		return s
	}
	const longestEntity = 34
	var out strings.Builder
	for {
		before, after, found := strings.Cut(s, "&")
		out.WriteString(before)
		if !found {
			return out.String()
		}
		name, _, closed := strings.Cut(after[:min(len(after), longestEntity)], ";")
		if r, ok := characterReference(name); closed && ok {
			out.WriteRune(r)
		} else if closed && name != "" && !strings.ContainsFunc(name, notAlphanumeric) {
			out.WriteString(named(name))
		} else {
			out.WriteByte('&')
			s = after
			continue
		}
		s = after[len(name)+1:]
	}
}

func characterReference(name string) (rune, bool) {
	digits, ok := strings.CutPrefix(strings.ToLower(name), "#")
	base := 10
	if hex, isHex := strings.CutPrefix(digits, "x"); isHex {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 21)
	return rune(n), ok && err == nil && utf8.ValidRune(rune(n))
}

// namedEntity resolves an entity of HTML, which has all those of XML and GML. An unknown one stays.
func namedEntity(name string) string {
	entity := "&" + name + ";"
	if text := html.UnescapeString(entity); utf8.RuneCountInString(text) == 1 { // not just a prefix, as in &notes;
		return text
	}
	return entity
}

func notAlphanumeric(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
