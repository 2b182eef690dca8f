// What gcemu says about a run, before it goes to a terminal, a file or the library's caller.

/** A headline, which follows "gcemu:", and then its details. Every line is safe for a terminal. */
export type Message = string[];

export type Paint = (colour: "bold" | "dim" | "red" | "green" | "yellow" | "cyan", text: string) => string;

export const unpainted: Paint = (_colour, text) => text;

export interface Style {
  paint: Paint;
  /** Leaves out whatever says only that all is well. */
  isQuiet?: boolean;
}

export function textOf(messages: Message[], paint: Paint = unpainted): string {
  return messages
    .filter((lines) => lines.length > 0)
    .map((lines) => `${paint("bold", "gcemu:")} ${lines.join("\n")}\n`)
    .join("");
}
