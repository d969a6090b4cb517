package slackui

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/editform"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/pkg/bundle"
)

const (
	// A view has 100 blocks. Its bytes come back twice in a submit, form-encoded.
	mostInputs    = 90
	mostFormBytes = 120_000
	addBlock      = "add"
)

// editFields returns the inputs that a form has room for, and the names of the other arguments.
func editFields(args bundle.Args) (fields []editform.Field, left []string) {
	size := 0
	for _, name := range jsonval.Keys(args) {
		f, fits := editform.NewField(name, args[name])
		if more := len(wire(f.Text)) + 1000; fits && len(fields) < mostInputs && size+more < mostFormBytes {
			fields, size = append(fields, f), size+more
		} else {
			left = append(left, name)
		}
	}
	return fields, left
}

func fieldBlock(i int) string { return fmt.Sprint("argument", i) }

func textInput(block, name, hint, opening string, tall bool) *slack.InputBlock {
	field := slack.NewPlainTextInputBlockElement(nil, block).WithInitialValue(opening).WithMultiline(tall)
	return slack.NewInputBlock(block, label(name), label(hint), field).WithOptional(true)
}

func editDialog(r *approval.Request, about target) slack.ModalViewRequest {
	c := &card{Request: r, room: fullRoom}
	blocks := []slack.Block{rich(paragraph(c.headline()...))}
	shortName := func(name string) string {
		name, _ = literal.Clip(c.writer.Name(name), 100, 1)
		return name
	}
	fields, left := editFields(r.Args)
	for i, f := range fields {
		input := textInput(fieldBlock(i), shortName(f.Name), f.Hint, f.Text, len(f.Text) > 60 || strings.ContainsAny(f.Text, "\n\t"))
		blocks = append(blocks, input.WithOptional(f.Plain)) // or it could not be emptied
	}
	if len(left) > 0 {
		for i, name := range left {
			left[i] = shortName(name)
		}
		blocks = append(blocks, rich(paragraph(plain("Too long, or too many, to edit here. These stay as they are: "), c.words(strings.Join(left, ", ")))))
	}
	blocks = append(blocks,
		textInput(addBlock, "Add arguments", `A JSON object, such as {"dry_run": true}`, "", true),
		footnote("Submitting is your approval of these arguments. If you change any, earlier approvals no longer count."))
	view := modal("Edit args", about, blocks...)
	view.CallbackID, view.Submit = actionEdit, label("Approve these")
	return view
}

func (in interaction) clickEdit(ctx context.Context) (result, error) {
	return in.afterReading(ctx, actionEdit, func(r *approval.Request) (result, error) { return in.show(editDialog(r, in.about)) })
}

func (in interaction) edit(ctx context.Context) (result, error) {
	r, err := in.service.Check(ctx, in.click(), approval.ToEdit)
	if err != nil {
		return result{}, err
	}
	patch, mistakes, touched := in.readEdit(r.Args)
	if len(mistakes) > 0 {
		return result{mistakes: mistakes}, nil
	}
	if _, err = in.service.Edit(ctx, in.click(), patch); refusal.Is(err, refusal.EditRefused) {
		return result{mistakes: map[string]string{touched: capitalised(err.Error())}}, nil
	}
	return result{}, err
}

// readEdit returns what was changed, the mistakes by block, and the first block that was touched.
func (in interaction) readEdit(args bundle.Args) (patch bundle.Args, mistakes map[string]string, touched string) {
	patch, mistakes, touched = bundle.Args{}, map[string]string{}, addBlock
	fields, _ := editFields(args)
	for i, f := range slices.Backward(fields) {
		typed := in.input(fieldBlock(i)).Value
		if editform.Untouched(f.Text, typed) || in.openedWith(fieldBlock(i), typed) {
			continue
		}
		var err error
		if patch[f.Name], err = f.Read(typed); err != nil {
			mistakes[fieldBlock(i)] = capitalised(err.Error())
		}
		touched = fieldBlock(i)
	}
	added, err := editform.Additions(in.input(addBlock).Value, args)
	if err != nil {
		mistakes[addBlock] = capitalised(err.Error())
	}
	maps.Copy(patch, added)
	return patch, mistakes, touched
}

// openedWith compares with the input as Slack echoes it, in case Slack has respelled it.
func (in interaction) openedWith(block, typed string) bool {
	for _, b := range in.View.Blocks.BlockSet {
		if input, ok := b.(*slack.InputBlock); ok && input.BlockID == block {
			field, ok := input.Element.(*slack.PlainTextInputBlockElement)
			return ok && field.InitialValue != "" && editform.Untouched(field.InitialValue, typed)
		}
	}
	return false
}

// drawEdit shows each argument that people changed, as it was and as it is.
func (c *card) drawEdit() {
	if c.Original == nil {
		return
	}
	var w literal.Writer // the call itself is shown above
	var changes []string
	patch := c.Patch()
	for _, name := range jsonval.Keys(patch) {
		side := func(sign string, args bundle.Args) {
			if value, had := args[name]; had {
				changes = append(changes, sign+w.Arguments(map[string]any{name: value}, c.Mask())[0])
			}
		}
		side("− ", c.Original.Args)
		side("+ ", patch)
	}
	title := "✏️ *Edited* by " + mentions(c.Original.Editors)
	if len(changes) == 0 {
		c.blocks = append(c.blocks, section(title+", and changed back"))
		return
	}
	text, _ := literal.Fit(changes, int(c.room)/2, cardLines/2)
	c.blocks = append(c.blocks, section(title), rich(preformatted(text)))
}
