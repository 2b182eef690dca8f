// The benchmark's output, as Markdown tables.
export const NONE = "–";

export function line(...cells: string[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

export function heading(...cells: string[]): void {
  console.log();
  line(...cells);
  line(...cells.map(() => "---"));
}

export function times(ratio: number): string {
  return `${ratio.toPrecision(ratio < 1 ? 2 : 3)}×`;
}

export function verdict(ratio: number, bound: number): string {
  return `${Number(bound.toFixed(2))}×: ${ratio <= bound ? "holds" : "**falls short**"}`;
}

export function geometricMean(ratios: number[]): number {
  return ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length);
}

/** A row that fails does not keep the others from being measured. */
export function attempt<Result>(name: string, measure: () => Result): Result | undefined {
  try {
    return measure();
  } catch (error) {
    line(`\`${name}\``, `**failed**: ${(error as Error).message.split("\n")[0]}`);
    process.exitCode = 1;
    return undefined;
  }
}
