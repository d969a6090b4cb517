package slackui

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/refusal"
)

var errUnknownControl = refusal.New(refusal.InvalidField, "this control is not one that this version of Sayso knows, so nothing was changed; use the request's card")

// interaction is a click or a submit, and the request that it is about.
type interaction struct {
	*App
	*slack.InteractionCallback
	about target
}

// interact handles a click or a submit.
func (a *App) interact(payload []byte, ack func(any)) {
	in := interaction{App: a, InteractionCallback: new(slack.InteractionCallback)}
	if err := decodeInteraction(payload, in.InteractionCallback); err != nil {
		a.log.Warn("cannot decode an interaction") // the error could quote it
		ack(nil)
		return
	}
	var v voice
	var about string
	var handle func(interaction, context.Context) (result, error)
	switch actions := in.ActionCallback.BlockActions; {
	case in.Type == slack.InteractionTypeViewSubmission:
		v, about, handle = a.byDialog(in.View.ID), in.View.PrivateMetadata, submits[in.View.CallbackID]
		v.inAck = func(m *slack.WebhookMessage) any { return slack.NewUpdateViewSubmissionResponse(noticeDialog(m.Text)) }
		if in.View.PreviousViewID != "" { // close the full view under it too
			v.silence = slack.NewClearViewSubmissionResponse()
		}
	case in.Type == slack.InteractionTypeBlockActions && len(actions) == 1:
		v, about, handle = a.byResponseURL(in.ResponseURL), cmp.Or(actions[0].Value, "{}"), clicks[actions[0].ActionID]
		if in.View.Type == slack.VTHomeTab {
			v = in.fromHome()
		} else if in.Container.Type == "view" {
			v = a.byDialog(in.View.ID)
		}
	default:
		ack(nil)
		return
	}
	a.answer(ack, v, func(ctx context.Context) (result, error) {
		if handle == nil || json.Unmarshal([]byte(about), &in.about) != nil {
			return result{}, errUnknownControl
		}
		return handle(in, ctx)
	})
}

// decodeInteraction leaves out Slack's echo of the card: nothing may rest on it, and it is most of the work.
func decodeInteraction(payload []byte, into *slack.InteractionCallback) error {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(payload, &members); err != nil {
		return err
	}
	delete(members, "message")
	return json.Unmarshal(wire(members), into)
}

var (
	clicks = map[string]func(interaction, context.Context) (result, error){
		actionApprove:  interaction.clickApprove,
		actionAlways:   interaction.clickAlways,
		actionEdit:     interaction.clickEdit,
		actionDeny:     interaction.clickDeny,
		actionView:     interaction.clickView,
		actionPrevious: interaction.clickView,
		actionNext:     interaction.clickView,
		actionRevoke:   interaction.clickRevoke,
		actionStatus:   interaction.filter,
		actionAgent:    interaction.filter,
		actionRisk:     interaction.filter,
	}
	submits = map[string]func(interaction, context.Context) (result, error){
		actionApprove: interaction.approve,
		actionAlways:  interaction.always,
		actionEdit:    interaction.edit,
		actionDeny:    interaction.deny,
	}
)

func (in interaction) click() approval.Click {
	return approval.Click{
		RequestID: in.about.ID, Revision: in.about.Revision, User: in.User.ID,
		Outsider: in.outsider(cmp.Or(in.User.TeamID, in.Team.ID)),
	}
}

// show opens a dialog, or replaces the one that the click came from.
func (in interaction) show(view slack.ModalViewRequest) (result, error) {
	return result{then: func(ctx context.Context) (err error) {
		switch {
		case in.Container.Type != "view" || in.View.Type != slack.VTModal:
			_, err = in.client.api.OpenViewContext(ctx, in.TriggerID, view)
		case in.about.Read: // a form, whose inputs an update may leave empty
			_, err = in.client.api.PushViewContext(ctx, in.TriggerID, view)
		default:
			_, err = in.client.api.UpdateViewContext(ctx, view, "", "", in.View.ID)
		}
		return err
	}}, nil
}

// afterReading is how every way to approve starts: next runs only for someone
// who may take that way, and has been shown all of the call.
func (in interaction) afterReading(ctx context.Context, way string, next func(*approval.Request) (result, error)) (result, error) {
	r, err := in.service.Check(ctx, in.click(), ways[way].intent)
	switch {
	case err != nil:
		return result{}, err
	case way != actionEdit && r.Voted(in.User.ID):
		return say("Your approval is already counted.")
	case !in.about.Read && (in.about.Partial || drawCard(r, fullRoom, decisionButtons).partial()):
		return in.show(fullView(r, true, target{ID: r.ID, Revision: r.Revision, Then: way}))
	}
	return next(r)
}

func (in interaction) clickApprove(ctx context.Context) (result, error) {
	return in.afterReading(ctx, actionApprove, func(*approval.Request) (result, error) {
		res, err := in.approve(ctx)
		if err == nil && in.Container.IsEphemeral { // which, unlike the card, will not be redrawn
			return say("Your approval is counted.")
		}
		return res, err
	})
}

func (in interaction) approve(ctx context.Context) (result, error) {
	_, err := in.service.Approve(ctx, in.click())
	return result{}, err
}

func (in interaction) clickDeny(ctx context.Context) (result, error) {
	r, err := in.service.Check(ctx, in.click(), approval.ToDeny)
	if err != nil {
		return result{}, err
	}
	return in.show(denyDialog(r, in.about))
}

func (in interaction) deny(ctx context.Context) (result, error) {
	_, err := in.service.Deny(ctx, in.click(), strings.TrimSpace(in.input(reasonBlock).Value))
	return result{}, err
}

// input returns a submitted field, whose action ID is always its block's.
func (in interaction) input(block string) slack.BlockAction {
	if in.View.State == nil {
		return slack.BlockAction{}
	}
	return in.View.State.Values[block][block]
}

// clickView shows a page of the full view. Each page checks the reader again.
func (in interaction) clickView(ctx context.Context) (result, error) {
	if in.about.Then != "" || in.click().Outsider {
		r, err := in.service.Check(ctx, in.click(), ways[in.about.Then].intent)
		if err != nil {
			return result{}, err
		}
		return in.show(fullView(r, true, in.about))
	}
	r, standing, err := in.service.Show(ctx, in.User.ID, in.about.ID)
	if err != nil {
		return result{}, err
	}
	return in.show(fullView(r, standing.Voter, in.about))
}
