package churn

import (
	"slices"
	"strings"
	"time"
)

// kindNamed returns what a word for an event stands for, or 0. A word such as "down" doesn't say how the node went.
func kindNamed(word string) Kind {
	switch strings.ToLower(word) {
	case "join", "joins", "joined", "rejoin", "return", "up", "online", "on", "start", "started", "arrive", "arrival", "arrived",
		"connect", "connected", "login", "logon", "add", "enter", "available", "alive":
		return Join
	case "leave", "leaves", "left", "depart", "departure", "departed", "quit", "logout", "logoff", "shutdown", "graceful", "clean":
		return Leave
	case "crash", "crashes", "crashed", "fail", "failed", "failure", "kill", "killed", "die", "died", "dead", "abrupt", "timeout":
		return Crash
	case "down", "offline", "off", "end", "ended", "stop", "stopped", "exit", "disconnect", "disconnected", "remove", "unavailable":
		return end
	}
	return 0
}

// isOrderly tells the words that mean a leave only in a column that is known to say how sessions end.
func isOrderly(word string) bool {
	return slices.Contains([]string{"normal", "ok", "planned", "voluntary"}, strings.ToLower(word))
}

// truthNamed reads the ways in which tables say yes and no.
func truthNamed(word string) (yes, known bool) {
	switch strings.ToLower(word) {
	case "1", "1.0", "true", "t", "yes", "y", "x":
		return true, true
	case "0", "0.0", "false", "f", "no", "n":
		return false, true
	}
	return false, false
}

// isBlank tells whether a cell is empty, or is what a tool writes for a missing value.
func isBlank(cell string) bool {
	return slices.Contains([]string{"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", `\n`, "inf", "infinity"}, strings.ToLower(cell))
}

// unitNamed returns 0 for a word that is no unit of time.
func unitNamed(word string) time.Duration {
	switch strings.ToLower(word) {
	case "ns", "nsec", "nanos", "nanoseconds":
		return time.Nanosecond
	case "us", "µs", "μs", "usec", "micros", "microseconds":
		return time.Microsecond
	case "ms", "msec", "millis", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return 24 * time.Hour
	}
	return 0
}
