/** The flags that say how a file is read. Each is the option of `Csv` with the same name. */
import * as Args from "@effect/cli/Args"
import * as Options from "@effect/cli/Options"
import * as Option from "effect/Option"
import * as Record from "effect/Record"
import type { Csv } from "../io/index.js"

/** Stands for `-`, which the parser would take for the start of a flag. No path or argument can have a NUL. */
export const STANDARD_INPUT = "\0"

export const withStandardInput = (args: ReadonlyArray<string>): ReadonlyArray<string> =>
  args.map((arg, i) =>
    arg === "-" && !/^(--delimiter|--quote|--output|-o)$/.test(args[i - 1] ?? "") ? STANDARD_INPUT : arg
  )

export const file = Args.text({ name: "file" }).pipe(Args.withDescription("A CSV file, or - for standard input."))

export const text = Options.boolean("text").pipe(Options.withDescription("Keep every field as text."))

const flag = <A>(options: Options.Options<A>, description: string): Options.Options<Option.Option<A>> =>
  options.pipe(Options.withDescription(description), Options.optional)

const count = (name: string): Options.Options<number> =>
  Options.filterMap(
    Options.integer(name),
    Option.liftPredicate((n) => n >= 0),
    `--${name} cannot be negative`
  )

const toggle = (name: string, description: string): Options.Options<Option.Option<true>> =>
  Options.boolean(name).pipe(
    Options.withDescription(description),
    Options.map((on) => (on ? Option.some(true) : Option.none()))
  )

const flags = {
  encoding: flag(Options.text("encoding"), "Such as utf-8, utf-16le or windows-1252."),
  delimiter: flag(
    Options.map(Options.text("delimiter"), (mark) => (mark === "tab" || mark === "\\t" ? "\t" : mark)),
    "One character, or tab."
  ),
  quote: flag(
    Options.map(Options.text("quote"), (mark) => (mark === "none" ? null : mark)),
    "One character, or none."
  ),
  escape: flag(
    Options.choiceWithValue("escape", [
      ["backslash", "\\"],
      ["none", null]
    ] as const),
    "Whether a backslash escapes the next character."
  ),
  skipRows: flag(count("skip-rows"), "How many records lie above the header."),
  header: flag(
    Options.choiceWithValue("header", [
      ["yes", true],
      ["no", false]
    ]),
    "Whether there is a header."
  ),
  decimal: flag(Options.choice("decimal", [".", ","]), "The decimal mark."),
  dateOrder: flag(Options.choice("date-order", ["dmy", "mdy"]), "Whether 03/04/2024 has its day or its month first."),
  locale: flag(Options.text("locale"), "Sets the decimal mark, the date order and the names of months, as de-DE does."),
  timeZone: flag(Options.text("time-zone"), "For times that name none. It is UTC unless set."),
  padRows: toggle("pad-rows", "Fill short records with empty fields."),
  strict: toggle("strict", "Read RFC 4180, and detect nothing."),
  maxFieldBytes: flag(count("max-field-bytes"), "The limit on a field."),
  maxRecordBytes: flag(count("max-record-bytes"), "The limit on a record."),
  maxColumns: flag(count("max-columns"), "The limit on the number of columns.")
}

export const readOptions: Options.Options<Csv.ReadOptions> = Options.map(
  Options.all(flags),
  (given) => Record.getSomes(given as Record<string, Option.Option<unknown>>) as Csv.ReadOptions
)

/** A message of the library's, with its options named as flags. */
export const inFlags = (message: string): string =>
  message.replace(/`(\w+)`/g, (whole, name: string) =>
    Object.hasOwn(flags, name) || ["infer", "host", "port"].includes(name)
      ? `--${name === "infer" ? "text" : name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`
      : whole
  )
