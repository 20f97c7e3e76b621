package identity

import (
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// The key and the secret belong to no cluster, and the certificates never expire.
func TestFormat1Opens(t *testing.T) {
	c := Must(Load(FixturePath("credentials.pem")))(t)
	external := c.Directory.External
	Want(t, "coordinator c1 c1.example.org:7420 [c1.example.org:7420 192.0.2.2:7430] 9999", c.Role, c.Name, c.Address,
		c.Directory.Coordinators, c.Expires().Year())
	Want(t, "[tls://nats.example.org:4222] true", external.URLs, external.Roots == string(c.AuthorityPEM()))

	token := Must(ParseToken(string(Fixture(t, "token.txt"))))(t)
	Want(t, "agent THROWAWAY [c1.example.org:7420 192.0.2.2:7430] true", token.Role, token.Secret, token.Coordinators,
		token.Cluster == c.Cluster())
}
