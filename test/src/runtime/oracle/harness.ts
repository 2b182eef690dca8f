// Holds a hosted collector to the real one. A driver program reads cases from standard input, one to a line,
// and prints one line for each: what survived, and which finalizers ran in what order.
import { run } from "../../../../src/index.ts";

type Options = Parameters<typeof run>[0];

export interface Difference {
  case: string;
  own: string;
  hosted: string;
}

/** How often a case that differs is run again, by itself and at other addresses. */
const REPEATS = 5;

async function answers(options: Options, cases: string[]) {
  const { status, stdout, stderr, ending } = await run({ ...options, stdin: `${cases.join("\n")}\n` });
  const lines = stdout.split("\n").slice(0, -1);
  if (status === 0 && lines.length === cases.length) return lines;
  const { stdin: _, ...shown } = options;
  const trouble = [stderr, ...ending].join("\n");
  throw new Error(
    `${JSON.stringify(shown)} ended with ${status} after ${lines.length} lines. The next case: ${cases[lines.length]}\n${trouble}`,
  );
}

/** The answer of most repeats. Without a majority the case proves nothing, and so counts as a difference. */
async function usualAnswer(options: Options, oneCase: string) {
  const seen: string[] = [];
  for (let repeat = 1; repeat <= REPEATS; repeat++) {
    const [answer] = await answers({ ...options, seed: (options.seed ?? 0) + repeat }, [oneCase]);
    seen.push(answer);
    if (seen.filter((other) => other === answer).length > REPEATS / 2) return answer;
  }
  return `no usual answer under ${options.gc ?? "the default"}: ${seen.join(" | ")}`;
}

/**
 * Runs the cases under `--gc own`, and with the collector that `options` choose. A stray word may keep a
 * block on either side, so a case that differs is repeated. The comparison itself is always exact.
 */
export async function compareWithOwn(options: Options, cases: string[]) {
  const { gcOptions: _, collectEvery: __, ...shared } = options;
  const real: Options = { ...shared, gc: "own" };
  const [expected, found] = [await answers(real, cases), await answers(options, cases)];
  const suspects = cases.filter((_, index) => expected[index] !== found[index]);
  const differences: Difference[] = [];
  for (const suspect of suspects) {
    const [own, hosted] = [await usualAnswer(real, suspect), await usualAnswer(options, suspect)];
    if (own !== hosted) differences.push({ case: suspect, own, hosted });
  }
  return { differences, repeated: suspects.length, expected };
}
