package slackui

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/refusal"
)

func FuzzACommandParsesOrIsRefusedInPlainText(f *testing.F) {
	for _, seed := range []string{"", "approvers add <@U0A1|a>,<!subteam^S0A1|@b>\u00a0x", "agents add <http://a.bot|a.bot>", "<!channel>", "show `req_1`", "keys  ROTATE", "&lt;!here&gt; x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		v, in, err := parseCommand(text)
		if err != nil {
			require.NotContains(t, sentence(refusal.From(err).Message), "<!")
			return
		}
		require.NotNil(t, v.run)
		require.False(t, slices.ContainsFunc(in.users, func(id string) bool { return !ident.IsUser(id) && !ident.IsUserGroup(id) }))
	})
}
