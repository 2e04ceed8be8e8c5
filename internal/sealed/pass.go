package sealed

// Pass is the parameter of an exported method that only this module may call. A program
// cannot name the type, and the zero value, which type inference could give it, opens nothing.
type Pass struct{ valid bool }

// Inside returns the valid Pass.
func Inside() Pass { return Pass{valid: true} }

// Require panics unless p comes from [Inside].
func Require(p Pass) {
	if !p.valid {
		panic("relays: this method is no part of the API")
	}
}
