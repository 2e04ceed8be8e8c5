package export

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// noLimit stands for a timeout of 0, as OpenTelemetry's specification suggests.
const noLimit = math.MaxInt32 * time.Millisecond

// env returns "" for a variable that is unset or blank, since the specification treats those alike.
func env(name string) string { return strings.TrimSpace(os.Getenv(name)) }

// firstSet returns the first of the names that has a value, or "".
func firstSet(names ...string) string {
	for _, name := range names {
		if env(name) != "" {
			return name
		}
	}
	return ""
}

// A format is what a variable may hold.
type format[T any] struct {
	want  string // describes the good values in a warning
	parse func(text string) (T, bool)
}

// read returns the first good value of the named variables, or else fallback.
func (f format[T]) read(w *warnings, fallback T, names ...string) T {
	value, source := f.lookup(w, fmt.Sprint(fallback), names...)
	if source == "" {
		return fallback
	}
	return value
}

// lookup returns the first good value of the named variables and its variable, which is "" if there is none.
// A bad value counts as unset. Its warning names the variable that is used instead, or else the fallback.
func (f format[T]) lookup(w *warnings, fallback string, names ...string) (value T, source string) {
	var bad []string
	for _, name := range names {
		if env(name) == "" {
			continue
		}
		if parsed, ok := f.parse(env(name)); ok {
			value, source, fallback = parsed, name, name
			break
		}
		bad = append(bad, name)
	}
	for _, name := range bad {
		w.once(name, fmt.Sprintf("%s %q: want %s; using %s", name, env(name), f.want, fallback))
	}
	return value, source
}

// oneOf takes the choices in any letter case, and gives them in lower case.
func oneOf(choices ...string) format[string] {
	last := len(choices) - 1
	return format[string]{strings.Join(choices[:last], ", ") + " or " + choices[last], func(text string) (string, bool) {
		text = strings.ToLower(text)
		return text, slices.Contains(choices, text)
	}}
}

func boolean() format[string] { return oneOf("true", "false") }

func integer(least, most int) format[int] {
	return format[int]{fmt.Sprintf("a whole number from %d to %d", least, most), func(text string) (int, bool) {
		n, err := strconv.Atoi(text)
		return n, err == nil && n >= least && n <= most
	}}
}

func duration() format[time.Duration] {
	return format[time.Duration]{"a whole number of milliseconds", func(text string) (time.Duration, bool) {
		n, err := strconv.ParseInt(text, 10, 64)
		return time.Duration(min(n, noLimit.Milliseconds())) * time.Millisecond, err == nil && n >= 0
	}}
}

func positiveDuration() format[time.Duration] {
	return format[time.Duration]{duration().want + " above 0", func(text string) (time.Duration, bool) {
		d, ok := duration().parse(text)
		return d, ok && d > 0
	}}
}

func timeout() format[time.Duration] {
	return format[time.Duration]{duration().want + ", or 0 for no limit", func(text string) (time.Duration, bool) {
		d, ok := duration().parse(text)
		if d == 0 {
			d = noLimit
		}
		return d, ok
	}}
}

// readPairs hands each key=value entry of a variable to use, with its value still percent-encoded. One warning
// tells of all entries that are malformed or that use faults. It quotes none, since they may hold secrets.
func readPairs(w *warnings, name string, use func(key, value string) error) {
	if env(name) == "" {
		return
	}
	var faults []string
	for i, entry := range strings.Split(env(name), ",") {
		key, value, found := strings.Cut(entry, "=")
		err := errors.New("is not key=value, and is left out")
		if key = strings.TrimSpace(key); found && key != "" {
			err = use(key, strings.TrimSpace(value))
		}
		if err != nil {
			faults = append(faults, fmt.Sprintf("entry %d %v", i+1, err))
		}
	}
	if len(faults) > 0 {
		w.once(name, fmt.Sprintf("%s: %s; using any other entries", name, strings.Join(faults, "; ")))
	}
}

// checkResource tells what the SDK makes of a bad OTEL_RESOURCE_ATTRIBUTES, which no option keeps it from reading.
func checkResource(w *warnings) {
	readPairs(w, "OTEL_RESOURCE_ATTRIBUTES", func(_, value string) error {
		if _, err := url.PathUnescape(value); err != nil {
			return errors.New("has a bad percent-encoding, and is taken as written")
		}
		return nil
	})
}
