package topology

import (
	"cmp"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"
)

var groupedDigits = regexp.MustCompile(`^[1-9]\d{0,2}([,.' ]\d{3})+$`)

func foldLetters(name string) string { return strings.ToLower(norm.NFKC.String(name)) }

// fold gives one spelling to names that a person would take for the same.
func fold(name string) string {
	if isWhole(name) {
		return name
	}
	name = strings.TrimSuffix(strings.TrimSpace(foldLetters(name)), ".")
	if name == "" || !isDigit(name[0]) || !groupedDigits.MatchString(name) {
		return name
	}
	return plainName(name)
}

// noteLookalikes points out the first two names that may be one node, typed in two ways.
func (d *document) noteLookalikes() {
	seen := map[string]string{}
	for _, name := range d.graph.Names {
		plain := fold(name)
		if plain == name {
			continue
		}
		other, found := seen[plain]
		if found || d.has(plain) {
			d.notef("%s and %s look alike, but are two nodes", excerpt(cmp.Or(other, plain)), excerpt(name))
			return
		}
		seen[plain] = name
	}
}
