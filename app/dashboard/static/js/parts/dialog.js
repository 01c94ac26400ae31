// Modal questions. They stand outside the page, so polling never touches them.

import { h, render } from "../dom.js";

/** Ask before acting. `act` gets the fields in `content`; if it throws, the dialog says why. */
export function ask({ title, content, confirm, danger, act }) {
  const dialog = open();
  const draw = ({ busy, error }) => {
    const onsubmit = async (event) => {
      event.preventDefault();
      if (busy) return;
      const fields = Object.fromEntries(new FormData(event.target));
      draw({ busy: true });
      try {
        await act(fields);
        dialog.close();
      } catch (thrown) {
        draw({ error: thrown });
      }
    };
    const style = danger ? "danger" : "primary";
    const go = h("button.button", { class: style, "aria-disabled": busy && "true" }, confirm);
    render(dialog, h("form", { onsubmit }, layout(dialog, title, content, error, go)));
  };
  draw({});
  dialog.showModal();
}

export function tell(title, error) {
  const dialog = open();
  render(dialog, h("div", layout(dialog, title, null, error)));
  dialog.showModal();
}

function open() {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  dialog.setAttribute("aria-labelledby", "dialog-title");
  dialog.onclose = () => dialog.remove();
  return dialog;
}

function layout(dialog, title, content, error, go) {
  const back = h("button.button", { type: "button", onclick: () => dialog.close() }, "Back");
  return [
    h("h2", { id: "dialog-title" }, title),
    content,
    error && h("p.error", { role: "alert" }, error.message),
    h("div.actions", back, go),
  ];
}
