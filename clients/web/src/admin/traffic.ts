// The live charts of sockets, requests and delivery failures.
import { h, time } from "../dom.js";
import { chart, type Point, type Series } from "./chart.js";
import { showScreen } from "./layout.js";
import { followSamples, POLL_MS, type Sample } from "./samples.js";

const MAX_GAP_MS = 5 * POLL_MS;
const DELIVERIES = [["mail", "Mail"], ["sms", "SMS"], ["webhook", "Webhooks"], ["push", "Pushes"]] as const;
const number = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

export function showTraffic(): void {
  const alert = h("p", { class: "error", role: "alert" });
  const body = h("div", { class: "charts" }, h("p", { class: "card state" }, "Loading…"));
  const source = h("small");
  followSamples(showScreen("Traffic", [], alert, body, source), (samples, problem = "") => {
    // An alert that is set again is read out again.
    if (alert.textContent !== problem) alert.textContent = problem;
    const latest = samples.at(-1);
    if (!latest) return;
    body.replaceChildren(...cards(samples, latest));
    source.replaceChildren("Totals count from the hub's start, on ", time(Date.now() - latest.uptimeMs), ". In a cluster, all figures are those of the node that this page is connected to.");
  });
}

function cards(samples: Sample[], latest: Sample): HTMLElement[] {
  const ageOf = (sample: Sample) => latest.uptimeMs - sample.uptimeMs;
  const spanMinutes = Math.max(1, Math.ceil(ageOf(samples[0] ?? latest) / 60_000));

  /** A point for each pair of neighbouring samples, from how much a count grew between them and in how many seconds. */
  const growth = (count: (sample: Sample) => number, toValue: (increase: number, seconds: number) => number): Point[] =>
    samples.flatMap((sample, index) => {
      const before = samples[index - 1] ?? sample;
      const elapsed = sample.uptimeMs - before.uptimeMs;
      return elapsed > 0 && elapsed <= MAX_GAP_MS ? { age: ageOf(sample), value: toValue(count(sample) - count(before), elapsed / 1000) } : [];
    });
  const perSecond = (count: (sample: Sample) => number) => growth(count, (increase, seconds) => increase / seconds);

  const card = (title: string, figure: number | undefined, unit: string, series: Series[], legend: HTMLElement[]) => {
    const peak = Math.max(0, ...(series[0]?.points ?? []).map(({ value }) => value));
    const description = `${title} over the last ${spanMinutes} min. The peak was ${number.format(peak)}.`;
    const headline = h("p", { class: "figure" }, h("strong", {}, figure === undefined ? "…" : number.format(figure)), ` ${unit}`);
    const drawing = chart({ description, series, spanMinutes, maxGapMs: MAX_GAP_MS });
    return h("section", { class: "card", "aria-label": title }, h("h2", {}, title), headline, drawing, h("ul", { class: "legend" }, ...legend));
  };

  const sockets = samples.map((sample) => ({ age: ageOf(sample), value: sample.sockets }));
  const requests = perSecond((sample) => sample.requests);
  const errors = perSecond((sample) => sample.failedRequests);
  const failures = growth(failuresIn, (increase) => increase);
  return [
    card("Requests", requests.at(-1)?.value, "a second", [{ tone: "accent", points: requests }, { tone: "danger", points: errors }], [
      total("All", latest.requests, "accent"),
      total("Answered with an error", latest.failedRequests, "danger"),
    ]),
    card("Sockets", latest.sockets, "open", [{ tone: "accent", points: sockets }], [total("Peak on this chart", Math.max(...sockets.map(({ value }) => value)))]),
    card(
      "Delivery failures",
      failures.reduce((sum, { value }) => sum + value, 0),
      "on this chart",
      [{ tone: "danger", points: failures }],
      DELIVERIES.map(([kind, label]) => total(label, latest.deliveryFailures[kind])),
    ),
  ];
}

function failuresIn({ deliveryFailures }: Sample): number {
  return DELIVERIES.reduce((sum, [kind]) => sum + deliveryFailures[kind], 0);
}

function total(label: string, count: number, tone?: Series["tone"]): HTMLElement {
  return h("li", { class: tone }, `${label} `, h("b", {}, number.format(count)));
}
