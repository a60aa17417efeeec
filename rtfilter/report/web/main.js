// Joins the controls and the keyboard to the player.

import { BlindTest } from "./abx.js";
import { Excerpt } from "./excerpt.js";
import { listenForKeys } from "./keys.js";
import { Player, clamp } from "./player.js";
import { guardRepeats } from "./repeats.js";
import { attachTransport, transportKeys } from "./timeline.js";

const byId = (id) => document.getElementById(id);
const signed = (decibels) => `${decibels < 0 ? "−" : "+"}${Math.abs(decibels).toFixed(0)} dB`;

function showMix(mix, player, page) {
  const version = page.audio.versions[mix.version];
  const pictureOf = (track, removed) => page.pictures[track][removed ? "removed" : "kept"];
  for (const element of document.querySelectorAll("[data-version]")) {
    const current = Number(element.dataset.version) === mix.version;
    element.classList.toggle("current", current);
    if (element.matches("button")) element.setAttribute("aria-pressed", current);
    // SVG has no z-index: the last curve is on top.
    else if (current && element.matches("g")) element.parentNode.append(element);
  }
  for (const image of document.querySelectorAll(".version img")) {
    const { track } = page.audio.versions[image.closest(".version").dataset.version];
    image.src = pictureOf(track, mix.removed);
  }
  byId("spectrogram").src = pictureOf(version.track, mix.removed);
  byId("hearing").textContent = !mix.removed
    ? version.label
    : `${version.label}: ${version.track ? "only what" : "nothing"} was removed`;
  byId("removed").setAttribute("aria-pressed", mix.removed);
  byId("matched").setAttribute("aria-pressed", mix.matched);
  document.body.classList.toggle("matched", mix.matched && !mix.removed);
  document.body.classList.toggle("removed", mix.removed);

  const boost = player.boostOf(mix);
  byId("boost").value = mix.boost;
  byId("boost-text").textContent = signed(boost) + (boost < mix.boost ? " max" : "");
  const trim = mix.removed ? 0 : page.audio.trim[mix.matched ? "whenMatched" : "plain"];
  byId("trim").textContent = trim
    ? `All versions play ${(-trim).toFixed(1)} dB lower, so that none clips.`
    : "";
}

function attachControls(player, page) {
  const mix = { version: 0, removed: false, boost: 0, matched: false };
  const change = (changes) => {
    player.setMix(Object.assign(mix, changes));
    showMix(mix, player, page);
  };
  const blindTest = new BlindTest(player, page, () => change({}));
  const raise = (decibels) =>
    change({ boost: clamp(mix.boost + decibels, 0, Number(byId("boost").max)) });
  const keys = {
    ...transportKeys(player),
    // Nothing was removed from the original, so the first version that differs is chosen.
    r: () => {
      const { versions } = page.audio;
      const silent = !mix.removed && !versions[mix.version].track;
      change({ removed: !mix.removed, version: silent ? Math.max(versions.findIndex(({ track }) => track), 0) : mix.version });
    },
    m: () => byId("matched").click(),
    t: () => blindTest.open(mix.version),
    "+": () => raise(3),
    "=": () => raise(3),
    "-": () => raise(-3),
  };
  page.audio.versions.forEach((_, version) => {
    keys[(version + 1) % 10] = () => change({ version });
  });

  for (const button of document.querySelectorAll("button[data-version]")) {
    button.addEventListener("click", () => change({ version: Number(button.dataset.version) }));
  }
  byId("removed").addEventListener("click", keys.r);
  byId("matched").addEventListener("click", () => change({ matched: !mix.matched }));
  byId("boost").addEventListener("input", (event) => change({ boost: event.target.valueAsNumber }));
  byId("open-abx").addEventListener("click", keys.t);
  guardRepeats();
  listenForKeys(() => (blindTest.isOpen ? blindTest.keys : keys));
  attachTransport(player, page.start);
  change({});
}

async function main() {
  const page = JSON.parse(byId("page-data").textContent);
  for (const image of document.querySelectorAll(".timeline img")) image.src = page.pictures[0].kept;
  let player;
  try {
    player = new Player(page.audio, await Excerpt.load(page.audio));
  } catch (error) {
    byId("hearing").textContent =
      `This browser cannot decode the audio (${error.message}). Try Chrome or Edge.`;
    document.body.dataset.state = "failed";
    return;
  }
  attachControls(player, page);
  byId("player").inert = false;
  document.body.dataset.state = "ready";
}

main();
