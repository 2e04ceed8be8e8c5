package actorentity

// state is the state of an entity: an actor that runs, or else what the last one has saved.
type state struct {
	running *instance
	saved   []byte
}

func (s *state) save() ([]byte, error) {
	if s.running != nil {
		return s.running.save()
	}
	return s.saved, nil
}

// replace stops the actor, and leaves a saved state for the next one.
func (s *state) replace(saved []byte) error {
	was := s.running
	// An empty state must not be nil, since the zero value stands for no entity.
	*s = state{saved: append([]byte{}, saved...)}
	if was == nil {
		return nil
	}
	return was.stop()
}

// codec implements [entity.Codec]. Loading is left to the first call, since only that knows the key.
type codec struct{}

func (codec) Encode(s *state) ([]byte, error) { return s.save() }

func (codec) Decode(data []byte, s *state) error {
	s.saved = data
	return nil
}
