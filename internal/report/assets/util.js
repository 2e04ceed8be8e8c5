"use strict";
// Small helpers. Elements are built from nodes and text, never from markup.

const $ = id => document.getElementById(id);
const clamp = (x, low, high) => Math.min(high, Math.max(low, x));
const numberFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const compactFormat = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 2 });
const fineFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const formatNumber = n => numberFormat.format(n);
const counted = (n, noun) => `${formatNumber(n)} ${noun}${n === 1 ? "" : "s"}`;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function offerMore(button, left) {
  Object.assign(button, { hidden: left === 0, textContent: `Show more (${formatNumber(left)} left)` });
}

function shorten(text, length) {
  const letters = [...text];
  return letters.length > length ? letters.slice(0, length - 1).join("") + "…" : text;
}

// Keeps the number in a relay's name such as "a/2", since it alone tells a process's relays apart.
function shortenRelay(name, length) {
  const number = name.match(/\/\d{1,6}$/)?.[0] ?? "";
  return shorten(name.slice(0, name.length - number.length), Math.max(2, length - number.length)) + number;
}

const MINUTE = 60e9, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

// A round length of time, such as "1 d 12 h", for an axis.
function formatRound(nanoseconds) {
  if (nanoseconds < MINUTE) return formatDuration(nanoseconds);
  const parts = [[nanoseconds / DAY, "d"], [nanoseconds % DAY / HOUR, "h"], [nanoseconds % HOUR / MINUTE, "min"], [nanoseconds % MINUTE / 1e9, "s"]];
  return parts.filter(([count]) => count >= 1).map(([count, unit]) => `${Math.floor(count)} ${unit}`).join(" ");
}

// From two minutes on, this reads like a clock: "2 d 3:04:05".
function formatDuration(nanoseconds) {
  if (nanoseconds === 0) return "0";
  if (nanoseconds >= 2 * MINUTE) {
    const days = Math.floor(nanoseconds / DAY), time = new Date(nanoseconds % DAY / 1e6).toISOString().slice(11, 19);
    return (days ? `${days} d ` : "") + time.replace(/^0/, "");
  }
  const [size, unit] = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"]].find(([size]) => nanoseconds >= size) ?? [1, "ns"];
  return `${Number((nanoseconds / size).toPrecision(4))} ${unit}`;
}

// The index of the last of the sorted values that is at most limit, or -1.
function lastAtMost(values, limit) {
  let low = 0, high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// Returns a function that has work done once before the next paint.
function oncePerFrame(work) {
  let pending = false;
  return () => {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      work();
    });
  };
}
