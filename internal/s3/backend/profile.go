package backend

import (
	"slices"
	"strings"
)

// A Profile is what the administrator states about the store. `certsts store check` prints it.
// The zero value is safe: the gateway then finds out what it can, and assumes the worst of the rest.
type Profile struct {
	// Kind is empty or KindAuto unless it is stated.
	Kind Kind
	// OpaqueKeys is for a store that keeps no key in a path.
	OpaqueKeys bool
	// Conditions are the operations whose preconditions the store itself enforces.
	Conditions []ConditionalOperation
	// Ignored are the settings of an object that the store takes without acting on them.
	// The store is probed for others, unless NoSetting is among them.
	Ignored []Setting
}

// Enforces reports whether a request's preconditions may be left to the store.
func (p Profile) Enforces(op ConditionalOperation) bool { return slices.Contains(p.Conditions, op) }

// Ignores reports whether the store is known to ignore a setting.
func (p Profile) Ignores(setting Setting) bool { return slices.Contains(p.Ignored, setting) }

// A ConditionalOperation is a kind of write that can have a precondition.
type ConditionalOperation string

// The kinds, as --upstream-conditions names them.
const (
	ConditionalPut        ConditionalOperation = "put"
	ConditionalComplete   ConditionalOperation = "complete"
	ConditionalCopy       ConditionalOperation = "copy"
	ConditionalCopySource ConditionalOperation = "copy-source"
	ConditionalDelete     ConditionalOperation = "delete"
)

// ConditionalOperations lists them all.
var ConditionalOperations = []ConditionalOperation{ConditionalPut, ConditionalComplete, ConditionalCopy, ConditionalCopySource, ConditionalDelete}

// A Setting is something that a write can ask for an object, and that a policy can demand.
type Setting string

// The settings, as --upstream-ignores names them.
const (
	// Encryption is with the store's own key.
	Encryption Setting = "encryption"
	KMS        Setting = "kms"
	// CopyEncryption is KMS and CustomerKeys on a copy alone. The gateway then does such a copy itself.
	CopyEncryption Setting = "copy-encryption"
	CustomerKeys   Setting = "customer-keys"
	StorageClass   Setting = "storage-class"
	Redirect       Setting = "redirect"
	Tags           Setting = "tags"
	ObjectLock     Setting = "object-lock"
	// NoSetting states that the store ignores no others.
	NoSetting Setting = "none"
)

// Settings lists them all.
var Settings = []Setting{Encryption, KMS, CustomerKeys, CopyEncryption, StorageClass, Redirect, Tags, ObjectLock, NoSetting}

// Join writes operations, settings or kinds as a list.
func Join[T ConditionalOperation | Setting | Kind](words []T, separator string) string {
	texts := make([]string, len(words))
	for i, word := range words {
		texts[i] = string(word)
	}
	return strings.Join(texts, separator)
}
