package store

import (
	"context"

	"github.com/redis/go-redis/v9"
)

// Durability is what Redis says of how it keeps data.
type Durability struct {
	// Logs says that the append-only file is on.
	Logs bool
	// Eviction is the maxmemory-policy.
	Eviction string
}

// Durability asks the server that holds the namespace. It uses INFO, since
// hosted Redis often forbids CONFIG.
func (s *Store) Durability(ctx context.Context) (Durability, error) {
	return call(ctx, func(ctx context.Context) (d Durability, err error) {
		node, single := s.client.(*redis.Client)
		if !single {
			if node, err = s.client.(*redis.ClusterClient).MasterForKey(ctx, s.full(keyringKey)); err != nil {
				return d, err
			}
		}
		info := node.InfoMap(ctx)
		return Durability{info.Item("Persistence", "aof_enabled") == "1", info.Item("Memory", "maxmemory_policy")}, info.Err()
	})
}
