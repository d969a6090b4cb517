package slackui

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
)

const (
	actionStatus, actionAgent, actionRisk, actionRevoke = "status", "agent", "risk", "revoke"

	// anything is the choice that filters nothing, which no agent or risk can be called.
	anything = "*"
	// Of a view's 100 blocks, these are for requests and for overrides.
	homeRequestBlocks, homeOverrides = 66, 9
)

// homeFilter is what one person has chosen to see. The zero value is what waits for them.
type homeFilter struct {
	Status string `cbor:"status,omitempty"`
	Agent  string `cbor:"agent,omitempty"`
	Risk   string `cbor:"risk,omitempty"`
}

// drawHome shows each request as its card, so the same rules hold in both places.
func (a *App) drawHome(ctx context.Context, user string, f homeFilter) (view slack.HomeTabViewRequest, err error) {
	people, err := a.service.Roster.Current(ctx)
	if err != nil {
		return view, err
	}
	p, status := a.service.Policy(), approval.Status(f.Status)
	if people.Agents[f.Agent].ID == "" {
		f.Agent = ""
	}
	matches := func(r *approval.Request) bool {
		return (f.Status == "" && r.Awaits(people, user) || f.Status == anything || r.Status == status) && (f.Agent == "" || f.Agent == r.Agent) && (f.Risk == "" || f.Risk == p.Risk(r.Tool))
	}
	list := a.service.Pending
	if slices.Contains(approval.Statuses, status) && !status.Open() {
		list = a.service.Recent
	}
	blocks := []slack.Block{slack.NewHeaderBlock(label("Requests")), homeFilters(people, f)}
	if people.Paused {
		blocks = append(blocks, section("⏸️ *Sayso is paused.* Nothing can be approved until an admin types `/sayso resume`."))
	}
	shown := 0
	total, err := list(ctx, approval.Viewer{User: user, Filter: matches, Show: func(r *approval.Request) bool {
		entry := a.homeEntry(r, r.Standing(people, user), p.Risk(r.Tool))
		fits := len(blocks)+len(entry) <= homeRequestBlocks
		if fits {
			blocks, shown = append(blocks, entry...), shown+1
		}
		return fits
	}})
	switch {
	case err != nil:
		return view, err
	case total == 0:
		blocks = append(blocks, section(emptyHome(people, user, f)))
	case total > shown:
		blocks = append(blocks, footnote(fmt.Sprintf("…and %d more. Answer some, or narrow the filters.", total-shown)))
	}
	return slack.HomeTabViewRequest{Type: slack.VTHomeTab, Blocks: slack.Blocks{BlockSet: append(blocks, a.homeOverrides(people, user)...)}}, nil
}

func emptyHome(people *roster.Roster, user string, f homeFilter) string {
	switch {
	case people.Approvers[user].Groups == nil && !people.IsAdmin(user):
		return "You are not an approver. An admin can add you with `/sayso approvers add`."
	case f == homeFilter{}:
		return "Nothing is waiting for you."
	}
	return "No request that you can see fits these filters."
}

func (a *App) homeEntry(r *approval.Request, standing approval.Standing, risk string) []slack.Block {
	c := drawCard(r, fullRoom, buttonsFor(standing))
	return slices.Concat([]slack.Block{slack.NewDividerBlock()}, c.blocks, []slack.Block{footnote(strings.Join(append(a.cardLink(r), "Risk: "+risk), " · "))})
}

func homeFilters(people *roster.Roster, f homeFilter) slack.Block {
	const mostOptions = 100
	menu := func(action, chosen string, choices [][2]string) slack.BlockElement {
		element := slack.NewOptionsSelectBlockElement(slack.OptTypeStatic, nil, action)
		for _, choice := range choices[:min(len(choices), mostOptions)] {
			option := slack.NewOptionBlockObject(choice[0], label(choice[1]), nil)
			if element.Options = append(element.Options, option); element.InitialOption == nil || choice[0] == chosen {
				element.InitialOption = option
			}
		}
		return element
	}
	statuses, agents, risks := [][2]string{{"mine", "Waiting for me"}, {anything, "All open"}}, [][2]string{{anything, "Any agent"}}, [][2]string{{anything, "Any risk"}}
	for _, status := range approval.Statuses {
		statuses = append(statuses, [2]string{string(status), headings[status].title})
	}
	for _, name := range slices.Sorted(maps.Keys(people.Agents)) {
		agents = append(agents, [2]string{name, name})
	}
	for _, risk := range policy.Risks {
		risks = append(risks, [2]string{risk, strings.ToUpper(risk[:1]) + risk[1:] + " risk"})
	}
	// A new block ID for each filter, or Slack would keep what the menus last showed.
	return slack.NewActionBlock(fmt.Sprint("filters", f), menu(actionStatus, f.Status, statuses), menu(actionAgent, f.Agent, agents), menu(actionRisk, f.Risk, risks))
}

func (a *App) homeOverrides(people *roster.Roster, user string) []slack.Block {
	mine := slices.DeleteFunc(people.OverridesByAge(), func(o *roster.Override) bool {
		return !slices.Contains(o.Users(), user) || !a.service.Clock.Now().Before(o.ExpiresAt)
	})
	if len(mine) == 0 {
		return nil
	}
	slices.Reverse(mine)
	blocks := []slack.Block{slack.NewDividerBlock(), slack.NewHeaderBlock(label("Your overrides"))}
	for _, o := range mine[:min(len(mine), homeOverrides)] {
		blocks = append(append(blocks, a.describeOverride(o)...), slack.NewActionBlock("", button(actionRevoke, "Revoke", target{ID: o.ID})))
	}
	if more := len(mine) - homeOverrides; more > 0 {
		blocks = append(blocks, footnote(fmt.Sprintf("…and %d more, which `/sayso overrides list` shows.", more)))
	}
	return blocks
}

func (in interaction) clickRevoke(ctx context.Context) (result, error) {
	return result{}, in.service.Roster.Revoke(ctx, in.User.ID, in.about.ID)
}

// filter takes a choice from one of the menus.
func (in interaction) filter(context.Context) (result, error) {
	action := in.ActionCallback.BlockActions[0]
	return result{then: func(ctx context.Context) error {
		return in.openHome(ctx, in.User.ID, func(f *homeFilter) {
			field := map[string]*string{actionStatus: &f.Status, actionAgent: &f.Agent, actionRisk: &f.Risk}[action.ActionID]
			if *field = action.SelectedOption.Value; *field == cmp.Or(map[string]string{actionStatus: "mine"}[action.ActionID], anything) {
				*field = ""
			}
		})
	}}, nil
}
