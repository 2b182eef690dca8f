/** What a diagnosis tells the user, in the words of the user's runtime. */
export type Advice = Record<string, never>;
