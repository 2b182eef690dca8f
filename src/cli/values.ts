// Parsers for the values of options. Commander puts the option's name before their messages.
import { InvalidArgumentError } from "commander";
import { LONGEST_TIMEOUT } from "../session/options.ts";
import { parseSize } from "../session/quantities.ts";

/** Also reads 1_000_000 and 5e9. */
export function integer(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\d[\d_]*(e\d+)?$/i.test(text) ? Number(text.replaceAll("_", "")) : Number.NaN;
    if (value >= least && value <= most) return value;
    const bound = most === Number.MAX_SAFE_INTEGER && !(value > most) ? "up" : `to ${most}`;
    throw new InvalidArgumentError(`Give a whole number from ${least} ${bound}.`);
  };
}

export function size(text: string): number {
  const bytes = parseSize(text);
  if (bytes === undefined) throw new InvalidArgumentError("Give a size such as 4096, 64K, 8M or 1G.");
  return bytes;
}

export function memoryLimit(text: string): number {
  if (size(text) > 0) return size(text);
  throw new InvalidArgumentError("Give a size above 0, such as 512M.");
}

/** A variable with no value is to have the host's. */
export type Variables = Record<string, string | null>;

export function variable(text: string, earlier: Variables = {}): Variables {
  const [name, ...value] = text.split("=");
  if (name === "") throw new InvalidArgumentError("Give NAME=VALUE, or NAME for the host's value.");
  return { ...earlier, [name]: value.length > 0 ? value.join("=") : null };
}

export function seconds(text: string): number {
  if (/^[\d.]+$/.test(text) && Number(text) > 0 && Number(text) <= LONGEST_TIMEOUT) return Number(text);
  throw new InvalidArgumentError(`Give a number of seconds above 0, up to ${LONGEST_TIMEOUT}.`);
}

/** For an option that may be given many times. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
