package store

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"strings"
	"time"

	"sluice/internal/governance"
	"sluice/internal/schema"
)

var (
	// Users are by UserID. Nobody needs a record to run a query.
	Users = Define[User]("user")
	// Keys are by the id that NewKey returns.
	Keys = Define[Key]("key")
	// Blocks are by their ID.
	Blocks = define[Block]("block", kindInfo{decides: true})
)

// User is what the gateway keeps about a person.
type User struct {
	Name string `json:"name"`
	// Tier is analyst, admin or ops.
	Tier string `json:"tier,omitempty"`
	// Groups stand in for a token's where there is none, if the users table is their source.
	Groups      []string `json:"groups,omitempty"`
	Deactivated bool     `json:"deactivated,omitempty"`
}

// UserID returns the id of the record of a person.
func UserID(name string) string { return governance.FoldName(name) }

// KeyPrefix starts every API key, and no JWT.
const KeyPrefix = "sluice_"

// Key is an API key, of which only a hash is kept.
type Key struct {
	// Owner, OwnerType and Issuer are those of the token that made it.
	Owner     string `json:"owner"`
	OwnerType string `json:"owner_type"`
	Issuer    string `json:"issuer"`
	// Client is the one that the token was issued to. Blocking it stops the key too.
	Client  string    `json:"client,omitempty"`
	Label   string    `json:"label,omitempty"`
	Scopes  []string  `json:"scopes,omitempty"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`
	Hash    []byte    `json:"hash,omitempty"`
}

// Audited leaves out the hash.
func (k Key) Audited() any {
	k.Hash = nil
	return k
}

// NewKey stores a key, and returns its id and its secret, which is kept nowhere.
func NewKey(tx *Tx, key Key) (id, secret string) {
	id = NewID()
	secret = KeyPrefix + id + "_" + rand.Text()
	hash := sha256.Sum256([]byte(secret)) // it is random, so a slow hash would add nothing
	key.Hash = hash[:]
	Keys.Put(tx, id, key)
	return id, secret
}

// KeyBySecret returns the key that a secret belongs to, expired or not.
func (s *State) KeyBySecret(secret string) (id string, key Key, found bool) {
	id, _, _ = strings.Cut(strings.TrimPrefix(secret, KeyPrefix), "_")
	key, _ = Keys.Get(s, id)
	if hash := sha256.Sum256([]byte(secret)); subtle.ConstantTimeCompare(hash[:], key.Hash) != 1 {
		return "", Key{}, false
	}
	return id, key, true
}

// What can be blocked.
const (
	BlockUser   = "user"
	BlockClient = "client"
	BlockTable  = "table"
)

// Block shuts out a user, a client or a table, whatever the policy says.
type Block struct {
	Kind string `json:"kind"`
	// Name is a user's, a client's id, or what BlockedName gives for a table.
	Name    string    `json:"name"`
	Reason  string    `json:"reason"`
	By      string    `json:"by"`
	Created time.Time `json:"created"`
}

// ID returns the id of the block's record.
func (b Block) ID() string { return b.Kind + ":" + governance.FoldName(b.Name) }

// BlockedName returns the Name for the block of a table.
func BlockedName(table schema.Name) string {
	return strings.TrimPrefix(governance.DataObject(table).String(), "table:")
}

func (s *State) blocks(kind, name string) bool {
	return name != "" && s.get(Blocks.name, Block{Kind: kind, Name: name}.ID()) != nil
}

// Barred returns why a caller is shut out, in words for the caller, or "".
// client is the one that the caller's token was issued to.
func (s *State) Barred(name, client string) string {
	switch user, _ := Users.Get(s, UserID(name)); {
	case user.Deactivated:
		return "this user has been deactivated; ask an administrator"
	case s.blocks(BlockUser, name):
		return "this user has been blocked; ask an administrator"
	case s.blocks(BlockClient, client):
		return "this client has been blocked; ask an administrator"
	}
	return ""
}

// BlocksTable reports whether a table is blocked.
func (s *State) BlocksTable(table schema.Name) bool {
	for range Blocks.Range(s, BlockTable+":", "") { // as a rule there is none, and no name need be written
		return s.blocks(BlockTable, BlockedName(table))
	}
	return false
}
