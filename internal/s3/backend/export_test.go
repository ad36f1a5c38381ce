package backend

// DisableWorkaround makes the store take it as known that it does not have a quirk.
func (s *Store) DisableWorkaround(q Quirk) { s.quirks[q].present.Store(new(false)) }
