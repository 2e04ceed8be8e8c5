package export

import (
	"errors"
	"sync"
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

// once warns, unless subject or one of its aliases has had its warning.
func (w *warnings) once(subject, text string, aliases ...string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	told := false
	for _, name := range append(aliases, subject) {
		told = told || w.told[name]
		w.told[name] = true
	}
	if !told && w.warn != nil {
		w.warn(errors.New(text))
	}
}

func (w *warnings) mute() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.warn = nil
}
