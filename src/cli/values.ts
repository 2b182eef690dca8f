// Parsers for the values of options. Commander puts the option's name before their messages.
import { InvalidArgumentError } from "commander";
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

export function variable(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const equals = text.indexOf("=");
  if (equals < 1) throw new InvalidArgumentError("Give NAME=VALUE.");
  return { ...earlier, [text.slice(0, equals)]: text.slice(equals + 1) };
}

/** For an option that may be given many times. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
