package entity

import (
	"cmp"
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Codec turns a state into bytes and back. It is used for several entities at once. During a
// rolling upgrade, each version of a service must be able to decode what the other has encoded.
type Codec[T any] interface {
	// Encode returns the bytes from which Decode restores the state.
	Encode(state *T) ([]byte, error)
	// Decode fills in state, which is the zero value at first. It may keep data.
	Decode(data []byte, state *T) error
}

type jsonCodec[T any] struct{}

func (jsonCodec[T]) Encode(state *T) ([]byte, error)    { return json.Marshal(state) }
func (jsonCodec[T]) Decode(data []byte, state *T) error { return json.Unmarshal(data, state) }

// checkJSON finds the parts of a state that JSON would leave out in silence, or always fail on.
// Otherwise that would first show in a move.
func checkJSON[T any]() error {
	t := reflect.TypeFor[T]()
	if part := lostByJSON(t, t.String(), map[reflect.Type]bool{}); part != "" {
		return fmt.Errorf("JSON cannot keep %s; change that, tag it with `json:\"-\"`, or set a Codec", part)
	}
	return nil
}

func lostByJSON(t reflect.Type, path string, seen map[reflect.Type]bool) string {
	if seen[t] {
		return ""
	}
	if seen[t] = true; marshalsItself(t) {
		return lostByMarshaler(t, path)
	}
	switch t.Kind() {
	case reflect.Chan, reflect.Func, reflect.Complex64, reflect.Complex128, reflect.UnsafePointer:
		return fmt.Sprintf("%s, which is a %v", path, t)
	case reflect.Interface:
		if t.NumMethod() > 0 {
			return fmt.Sprintf("%s, which is an interface", path)
		}
	case reflect.Map:
		if k := t.Key().Kind(); k != reflect.String && (k < reflect.Int || k > reflect.Uintptr) && !implements[encoding.TextMarshaler](t.Key()) {
			return fmt.Sprintf("%s, which has keys of the type %v", path, t.Key())
		}
		return lostByJSON(t.Elem(), path, seen)
	case reflect.Pointer, reflect.Slice, reflect.Array:
		return lostByJSON(t.Elem(), path, seen)
	case reflect.Struct:
		return fieldLostByJSON(t, path, seen)
	default:
	}
	return ""
}

func marshalsItself(t reflect.Type) bool {
	return implements[json.Marshaler](t) || implements[encoding.TextMarshaler](t)
}

func lostByMarshaler(t reflect.Type, path string) string {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return ""
	}
	if !implements[json.Unmarshaler](t) && !implements[encoding.TextUnmarshaler](t) {
		return fmt.Sprintf("%s, which encodes itself but has no UnmarshalJSON", path)
	}
	// Reflection cannot tell a promoted method from one of the type's own, so this refuses both.
	for embedded := range t.Fields() {
		for f := range t.Fields() {
			if embedded.Anonymous && marshalsItself(embedded.Type) && f.Name != embedded.Name && f.Name != "_" && f.Tag.Get("json") != "-" {
				return fmt.Sprintf("%s.%s, which the embedded %v hides", path, f.Name, embedded.Type)
			}
		}
	}
	return ""
}

// clash returns a name that two fields have in JSON, which then leaves out one or both. The fields of an embedded struct count as its embedder's.
func clash(t reflect.Type, names map[string]bool, embedders []reflect.Type) string {
	for f := range t.Fields() {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		inner := f.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		switch {
		case f.Name == "_" || f.Tag.Get("json") == "-":
		case f.Anonymous && name == "" && inner.Kind() == reflect.Struct:
			if slices.Contains(embedders, inner) {
				return f.Name
			}
			if name := clash(inner, names, append(embedders, inner)); name != "" {
				return name
			}
		case names[cmp.Or(name, f.Name)]:
			return cmp.Or(name, f.Name)
		default:
			names[cmp.Or(name, f.Name)] = true
		}
	}
	return ""
}

func fieldLostByJSON(t reflect.Type, path string, seen map[reflect.Type]bool) string {
	if name := clash(t, map[string]bool{}, []reflect.Type{t}); name != "" {
		return fmt.Sprintf("%s, which has two fields of the name %q", path, name)
	}
	for f := range t.Fields() {
		switch {
		case f.Name == "_" || f.Tag.Get("json") == "-":
		case !f.IsExported() && (!f.Anonymous || f.Type.Kind() != reflect.Struct):
			return fmt.Sprintf("%s.%s, which is not exported", path, f.Name)
		default:
			if part := lostByJSON(f.Type, path+"."+f.Name, seen); part != "" {
				return part
			}
		}
	}
	return ""
}

func implements[I any](t reflect.Type) bool {
	return t.Implements(reflect.TypeFor[I]()) || reflect.PointerTo(t).Implements(reflect.TypeFor[I]())
}
