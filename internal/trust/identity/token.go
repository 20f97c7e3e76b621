package identity

import (
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"
)

// tokenPrefix carries the version of the token's format.
const (
	tokenFamily = "tljoin"
	tokenPrefix = tokenFamily + "1_"
)

// A Token lets a machine join. It names the cluster's authority, so the secret goes to no impostor.
type Token struct {
	Role         Role
	Cluster      Digest
	Secret       string
	Coordinators []Address
}

// TLS trusts the coordinators of the token's cluster.
func (t Token) TLS() *tls.Config { return pinnedTLS(t.Cluster) }

// String returns the token as one word that needs no quotes in a shell.
func (t Token) String() string {
	words := []string{string(t.Role), string(t.Cluster), t.Secret}
	for _, address := range t.Coordinators {
		words = append(words, address.String())
	}
	body := strings.Join(words, " ")
	return tokenPrefix + base64.RawURLEncoding.EncodeToString([]byte(checksum(body)+" "+body))
}

func checksum(text string) string { return fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(text))) }

// ParseToken reads a token, which a terminal may have broken into lines.
func ParseToken(text string) (Token, error) {
	text = strings.Join(strings.Fields(text), "")
	encoded, ok := strings.CutPrefix(text, tokenPrefix)
	switch {
	case !ok && strings.HasPrefix(text, tokenFamily):
		return Token{}, errors.New("the token is from a newer version of tierlab; upgrade this one")
	case !ok:
		return Token{}, errors.New("that is not a token for joining; tierlab cluster token create makes one")
	}
	damaged := errors.New("the token is damaged; copy it again, whole")
	decoded, err := base64.RawURLEncoding.DecodeString(encoded)
	sum, body, _ := strings.Cut(string(decoded), " ")
	words := strings.Fields(body)
	if err != nil || sum != checksum(body) || len(words) < 4 {
		return Token{}, damaged
	}
	t := Token{
		Role:         Role(words[0]),
		Cluster:      Digest(words[1]),
		Secret:       words[2],
		Coordinators: make([]Address, len(words)-3),
	}
	for i, word := range words[3:] {
		if t.Coordinators[i], err = ParseAddress(word); err != nil {
			return Token{}, damaged
		}
	}
	return t, nil
}
