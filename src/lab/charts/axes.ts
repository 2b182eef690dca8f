// Axes whose ticks are round in the unit that they are printed in: 64 MiB, not 60,000,000 bytes.
import type { ScaleOptions } from "@observablehq/plot";
import type { Unit } from "../measures.ts";

type Axis = ScaleOptions & { domain: [number, number] };

const SUFFIXES: Record<Unit, string[]> = {
  count: ["", "k", "M", "G"],
  bytes: [" B", " KiB", " MiB", " GiB", " TiB"],
  time: [" ns", " µs", " ms", " s"],
  percent: ["%"],
};

function magnitude(unit: Unit, value: number): { size: number; suffix: string } {
  const base = unit === "bytes" ? 1024 : 1000;
  const power = SUFFIXES[unit].findLastIndex((_, candidate) => candidate === 0 || value >= base ** candidate);
  return { size: base ** power, suffix: SUFFIXES[unit][power] };
}

function tickLabel(unit: Unit, value: number): string {
  const { size, suffix } = magnitude(unit, value);
  return value === 0 ? "0" : `${Number((value / size).toPrecision(3))}${suffix}`;
}

function common(unit: Unit, ticks: number[]): ScaleOptions {
  return {
    ticks,
    tickFormat: (value: number) => tickLabel(unit, value),
    grid: true,
    label: null,
    tickSize: 3,
  };
}

/** A linear axis from zero, with at most `mostTicks` ticks after that. */
export function axis(unit: Unit, most: number, mostTicks: number): Axis {
  const end = most > 0 ? most : 1;
  const { size } = magnitude(unit, end);
  const power = size * 10 ** Math.floor(Math.log10(end / size / (mostTicks + 1)));
  const steps = [1, 2, 5, 10, 20].map((times) => Math.max(1, times * power));
  const step = steps.find((candidate) => Math.floor(end / candidate) <= mostTicks) ?? end;
  const ticks = Array.from({ length: Math.floor(end / step) + 1 }, (_, i) => i * step);
  return { ...common(unit, ticks), domain: [0, end * 1.03] };
}

function logarithmicAxis(unit: Unit, values: number[], mostTicks: number): Axis {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const base = unit === "bytes" ? 4 : 10;
  const exponent = (value: number): number => Math.log(value) / Math.log(base);
  const first = Math.floor(exponent(least / 1.2));
  const last = Math.max(first + 1, Math.floor(exponent(most * 1.2)));
  const stride = Math.ceil((last - first + 1) / mostTicks);
  const ticks: number[] = [];
  for (let power = first; power <= last; power += stride) ticks.push(base ** power);
  return { ...common(unit, ticks), type: "log", domain: [base ** first, Math.max(base ** last, most * 1.3)] };
}

/** Logarithmic if a linear axis would press the small values against zero. */
export function axisFor(unit: Unit, values: number[], mostTicks: number): Axis {
  const [least, most] = [Math.min(...values), Math.max(0, ...values)];
  return least > 0 && most > 50 * least
    ? logarithmicAxis(unit, values, mostTicks + 1)
    : axis(unit, most, mostTicks);
}
