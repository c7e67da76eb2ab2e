async function send(form, more) {
  const response = await fetch(form.getAttribute("action"), {
    method: "POST",
    headers: { Accept: "application/json" },
    body: new URLSearchParams({ ...Object.fromEntries(new FormData(form)), ...more }),
    signal: AbortSignal.timeout(30000),
  });
  return response.json();
}

// Sends an action without leaving the page, so that a refusal loses nothing that was typed.
document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.matches(".action")) return;
  event.preventDefault();
  if (form.dataset.ask && !confirm(form.dataset.ask)) return;
  const [button, output] = [form.querySelector("button"), form.querySelector("output")];
  let answer;
  button.disabled = true;
  output.textContent = "";
  try {
    answer = await send(form, {});
    // The center first says what will change, and acts only on a yes to just those words.
    while (answer.question && confirm(answer.question)) answer = await send(form, { answered: answer.answered });
  } catch {
    // It may have been done all the same, and the answer says so.
    answer = { error: document.getElementById("lost").dataset.unsent };
  }
  button.disabled = false;
  if (answer.question) return;
  output.textContent = answer.error ? `✕ ${answer.error}` : `✓ ${answer.message}`;
  output.className = answer.error ? "refused" : "";
  if (!answer.error) form.querySelectorAll("select[required]").forEach((list) => (list.value = ""));
  refresh();
});

// A file is read into its text field, in the encodings that people save with.
document.addEventListener("change", async ({ target }) => {
  if (!target.dataset.into || !target.files.length) return;
  const bytes = new Uint8Array(await target.files[0].arrayBuffer());
  const marked = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]];
  const field = target.form.elements[target.dataset.into];
  try {
    field.value = new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    field.value = new TextDecoder("shift_jis").decode(bytes);
  }
});
