package export

import (
	"errors"
	"strings"
	"sync"
	"unicode"
)

// warnings gives one warning for each subject.
type warnings struct {
	mu   sync.Mutex
	warn func(error)
	told map[string]bool
}

func newWarnings(warn func(error)) *warnings {
	return &warnings{warn: warn, told: map[string]bool{}}
}

// once warns, unless subject has had its warning.
func (w *warnings) once(subject, text string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.told[subject] && w.warn != nil {
		w.warn(errors.New(text))
	}
	w.told[subject] = true
}

// oneLine makes the words of a server or a file fit for a terminal.
func oneLine(text string) string {
	const limit = 240
	line := []rune(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " "))
	if len(line) > limit {
		return string(line[:limit]) + "..."
	}
	return string(line)
}
