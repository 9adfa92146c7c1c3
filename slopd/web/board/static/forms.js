// Sends every <form data-api="URL"> to the JSON API, with its fields as the body.
//   {name} in the URL    is filled from that field
//   data-method          POST by default; PATCH sends only the fields that were edited
//   data-confirm         a question to ask first, with data-agree on its button, and below it
//                        data-consequences, or the consequences that the URL in data-proposal gives
//   data-done            what to say if the reply has no words; {name} is filled from the reply
// A refusal goes to the form's own .answer, if it has one.

import { refresh } from "./live.js";

const LINGER = 8000; // milliseconds
const byId = (id) => document.getElementById(id);
const fill = (text, values) => text.replace(/{(\w+)}/g, (_, name) => values[name]);
let fading;

function write(element, text) {
  const parts = text.split(/`([^`\n]+)`/).map((part, place) =>
    place % 2 ? Object.assign(document.createElement("code"), { textContent: part }) : part,
  );
  element.replaceChildren(...(text ? parts : []));
}

function toast(text, refused = false) {
  clearTimeout(fading);
  byId("answer").classList.toggle("refused", refused);
  write(byId("answer"), text);
  if (text) fading = setTimeout(toast, refused ? 3 * LINGER : LINGER, "");
}

async function call(url, method, values) {
  const options = { method, headers: { "content-type": "application/json" }, body: JSON.stringify(values) };
  const reply = await fetch(url, options).catch(() => {
    throw new Error("slopd did not answer. Check whether this took effect before you try again.");
  });
  const body = await reply.json().catch(() => ({}));
  if (reply.ok) return body;
  const detail = body.detail?.map?.((problem) => `${problem.loc.at(-1)}: ${problem.msg}.`).join(" ");
  throw new Error(body.on_board || detail || body.detail || `It failed (${reply.status}). See \`slopd logs\`.`);
}

async function agreed(form) {
  const { confirm, proposal, consequences, agree } = form.dataset, dialog = byId("confirm");
  if (!confirm) return true;
  write(byId("confirm-text"), proposal ? (await call(proposal, "GET")).consequences : (consequences ?? ""));
  byId("confirm-title").textContent = confirm;
  byId("confirm-yes").textContent = agree ?? form.querySelector("button").textContent;
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((closed) => dialog.addEventListener("close", closed, { once: true }));
  return dialog.returnValue === "yes";
}

const isEdited = (field) =>
  field.options ? !field.selectedOptions[0].defaultSelected : field.value !== field.defaultValue;

function wordsOf(reply, form) {
  if (reply.fate === "pending") return "slopd has the command, and will carry it out shortly.";
  return reply.on_board || reply.answer || reply.reason || fill(form.dataset.done ?? "Done.", reply);
}

async function send(form) {
  const { api, method = "POST" } = form.dataset, beside = form.querySelector(".answer");
  const fields = [...form.elements].filter((field) => field.name);
  const sent = fields.filter((field) => !api.includes(`{${field.name}}`) && (method !== "PATCH" || isEdited(field)));
  const valuesOf = (some) => Object.fromEntries(some.map((field) => [field.name, field.value]));
  const [url, body] = [fill(api, valuesOf(fields)), valuesOf(sent)];
  clearRefusal(form);
  try {
    if (!(await agreed(form))) return;
    const reply = await call(url, method, body);
    form.closest("dialog")?.close();
    await refresh();
    form.reset();
    toast(wordsOf(reply, form));
  } catch ({ message }) {
    if (!beside) return toast(message, true);
    write(beside, message);
    const culprit = sent.find((field) => message.includes(field.name));
    culprit?.setAttribute("aria-invalid", "true");
    culprit?.focus();
  }
}

function clearRefusal(form) {
  form.querySelector(".answer")?.replaceChildren();
  for (const field of form.elements) field.removeAttribute("aria-invalid");
}

export function handleForms() {
  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (!form.dataset.api) return;
    event.preventDefault();
    if (form.hasAttribute("aria-busy")) return;
    form.setAttribute("aria-busy", "true");
    toast("");
    await send(form).finally(() => form.removeAttribute("aria-busy"));
  });
  document.addEventListener("reset", (event) => clearRefusal(event.target));
  document.addEventListener("click", ({ target }) => {
    if (target.dataset.opens) byId(target.dataset.opens).showModal();
    if (target.closest("#answer") && getSelection().isCollapsed) toast("");
  });
}
