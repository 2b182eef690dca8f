// Axes whose ticks are round in the unit that they are printed in: 64 MiB, not 60,000,000 bytes.
import type { ScaleOptions } from "@observablehq/plot";
import { formatCount } from "../../session/quantities.ts";
import type { Unit } from "../measures.ts";

type Axis = ScaleOptions & { domain: [number, number] };

const SUFFIXES: Record<Unit, string[]> = {
  count: ["", "k", "M", "G"],
  bytes: [" B", " KiB", " MiB", " GiB", " TiB"],
  time: [" ns", " µs", " ms", " s"],
  percent: ["%"],
};

/** A unit is taken from two of it up: 1,310 ms suits a chart better than 1.31 s beside 0.0264 s. */
function magnitude(unit: Unit, value: number): { size: number; suffix: string } {
  const base = unit === "bytes" ? 1024 : 1000;
  const power = SUFFIXES[unit].findLastIndex((_, each) => each === 0 || value >= 2 * base ** each);
  return { size: base ** power, suffix: SUFFIXES[unit][power] };
}

/** Writes all the values of one chart in the unit that suits the largest. */
export function inOneUnit(unit: Unit, most: number): (value: number) => string {
  const { size, suffix } = magnitude(unit, most);
  const digits = (value: number): string =>
    value >= 100 ? formatCount(value) : String(Number(value.toPrecision(3)));
  return (value) => (value === 0 ? "0" : digits(value / size) + suffix);
}

function common(unit: Unit, ticks: number[], most: number): ScaleOptions {
  return { ticks, tickFormat: inOneUnit(unit, most), grid: true, label: null, tickSize: 3 };
}

/** A linear axis from zero, with at most `mostTicks` ticks after that. */
export function axis(unit: Unit, most: number, mostTicks: number): Axis {
  const end = most > 0 ? most : 1;
  const { size } = magnitude(unit, end);
  const power = size * 10 ** Math.floor(Math.log10(end / size / (mostTicks + 1)));
  const steps = [1, 2, 5, 10, 20].map((times) => Math.max(1, times * power));
  const step = steps.find((candidate) => Math.floor(end / candidate) <= mostTicks) ?? end;
  const ticks = Array.from({ length: Math.floor(end / step) + 1 }, (_, i) => i * step);
  return { ...common(unit, ticks, end), domain: [0, end * 1.03] };
}

function logarithmicAxis(unit: Unit, values: number[], mostTicks: number): Axis {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const { size } = magnitude(unit, most);
  const domain: Axis["domain"] = [least / 1.5, most * 1.3];
  const [first, last] = [Math.ceil(Math.log10(domain[0] / size)), Math.floor(Math.log10(domain[1] / size))];
  const stride = Math.ceil((last - first + 1) / mostTicks);
  const ticks: number[] = [];
  for (let power = first; power <= last; power += stride) ticks.push(size * 10 ** power);
  return { ...common(unit, ticks, most), type: "log", domain };
}

/** Logarithmic if a linear axis would press the small values against zero. */
export function axisFor(unit: Unit, values: number[], mostTicks: number): Axis {
  const [least, most] = [Math.min(...values), Math.max(0, ...values)];
  return least > 0 && most > 50 * least
    ? logarithmicAxis(unit, values, mostTicks + 1)
    : axis(unit, most, mostTicks);
}
