// What the text of a SQL type means in TypeScript, worked out by the compiler. It follows coordinator/sql/parse-type.ts for
// the grammar, and js-values.ts for the values. A type that cannot be parsed comes to `never`.

/** What a function is given for a value of this type. */
export type Argument<T extends string> = string extends T ? unknown : Whole<T>['given']

/** What a function may return for it. */
export type Returned<T extends string> = string extends T ? unknown : Whole<T>['taken']

/** The text itself if it is a SQL type. Otherwise words that the compiler shows in its error. */
export type Checked<T> = T extends string
  ? string extends T
    ? T
    : [Whole<T>] extends [never]
      ? `${T} is not a SQL type`
      : T
  : never

/** A member whose value may be NULL may also be left out. */
export type WithOptionalNulls<Row> = {
  readonly [Name in keyof Row as undefined extends Row[Name] ? never : Name]: Row[Name]
} & { readonly [Name in keyof Row]?: Row[Name] }

type Whole<T extends string> = Extract<ParseType<Tokens<T>>, { rest: [] }>

type Space = ' ' | '\n' | '\r' | '\t'
type Mark = '<' | '>' | '(' | ')' | ','
type Ended<Done extends string[], Word extends string> = Word extends '' ? Done : [...Done, Word]

/** A quoted name or comment is one token, which keeps its opening quote. */
type Tokens<
  Text extends string,
  Word extends string = '',
  Done extends string[] = [],
> = Text extends `${infer First}${infer Rest}`
  ? First extends Space
    ? Tokens<Rest, '', Ended<Done, Word>>
    : First extends Mark
      ? Tokens<Rest, '', [...Ended<Done, Word>, First]>
      : First extends '`' | "'"
        ? Rest extends `${infer Quoted}${First}${infer After}`
          ? Tokens<After, '', [...Ended<Done, Word>, `${First}${Quoted}`]>
          : []
        : Tokens<Rest, `${Word}${First}`, Done>
  : Ended<Done, Word>

/** A type at the start of some tokens, and the tokens after it. */
interface Parsed<Given = unknown, Taken = unknown, Rest = unknown> {
  given: Given
  taken: Taken
  rest: Rest
}

/** The tokens after these keywords, in any letter case. False if they start otherwise. */
type After<List, Words extends string> = Words extends `${infer Word} ${infer More}`
  ? After<After<List, Word>, More>
  : List extends [infer First extends string, ...infer Rest]
    ? Uppercase<First> extends Words
      ? Rest
      : false
    : false

/** The tokens after these keywords if they start with them, and otherwise all. */
type Skip<List, Words extends string> = [Exclude<After<List, Words>, false>] extends [never]
  ? List
  : Exclude<After<List, Words>, false>

/** Passes over `(10)` or `(10, 2)`. */
type SkipSize<List> = List extends ['(', `${number}`, ')', ...infer Rest]
  ? Rest
  : List extends ['(', `${number}`, ',', `${number}`, ')', ...infer Rest]
    ? Rest
    : List

type ParseType<List> = List extends [infer Name extends string, ...infer Rest]
  ? WithSuffixes<WithNulls<ParseBare<Uppercase<Name>, Rest>>>
  : never

type WithNulls<P> = P extends Parsed
  ? After<P['rest'], 'NOT NULL'> extends infer Rest extends unknown[]
    ? Parsed<P['given'], P['taken'], Rest>
    : Parsed<P['given'] | null, P['taken'] | null | undefined, Skip<P['rest'], 'NULL'>>
  : never

/** `INT ARRAY` is `ARRAY<INT>`. */
type WithSuffixes<P> = P extends Parsed
  ? P['rest'] extends [infer Word extends string, ...infer Rest]
    ? Uppercase<Word> extends 'ARRAY' | 'MULTISET'
      ? WithSuffixes<WithNulls<Collection<Uppercase<Word>, P, Rest>>>
      : P
    : P
  : never

/** Node's Buffer, in a program that has Node's types. */
type Bytes = typeof globalThis extends { Buffer: { alloc(size: number): infer Instance } } ? Instance : Uint8Array

interface Simple {
  BOOLEAN: [given: boolean, taken: boolean]
  TINYINT: [number, number | bigint]
  SMALLINT: [number, number | bigint]
  INT: [number, number | bigint]
  INTEGER: [number, number | bigint]
  BIGINT: [bigint, number | bigint]
  FLOAT: [number, number]
  REAL: [number, number]
  DATE: [string, string]
  STRING: [string, string]
  BYTES: [Bytes, Uint8Array]
}

type ParseBare<Name, Rest> = Name extends keyof Simple
  ? Parsed<Simple[Name][0], Simple[Name][1], Rest>
  : Name extends 'DOUBLE'
    ? Parsed<number, number, Skip<Rest, 'PRECISION'>>
    : Name extends 'DECIMAL' | 'DEC' | 'NUMERIC'
      ? Parsed<string, string | number | bigint, SkipSize<Rest>>
      : Name extends 'CHAR' | 'CHARACTER' | 'VARCHAR'
        ? Parsed<string, string, SkipSize<Skip<Rest, 'VARYING'>>>
        : Name extends 'BINARY' | 'VARBINARY'
          ? Parsed<Bytes, Uint8Array, SkipSize<Rest>>
          : ParseTime<Name, Rest> | ParseNested<Name, Rest>

type ParseTime<Name, Rest> = Name extends 'TIME'
  ? Parsed<string, string, Skip<SkipSize<Rest>, 'WITHOUT TIME ZONE'>>
  : Name extends 'TIMESTAMP_LTZ'
    ? Parsed<Instant<Rest>, Date | string, SkipSize<Rest>>
    : Name extends 'TIMESTAMP'
      ? After<SkipSize<Rest>, 'WITH LOCAL TIME ZONE'> extends infer End extends unknown[]
        ? Parsed<Instant<Rest>, Date | string, End>
        : Parsed<string, Date | string, Skip<SkipSize<Rest>, 'WITHOUT TIME ZONE'>>
      : Name extends 'INTERVAL'
        ? ParseUnits<Rest>
        : never

/** A Date holds only milliseconds. */
type Instant<Rest> = Rest extends ['(', '0' | '1' | '2' | '3', ...unknown[]] ? Date : string

type Unit = `${'YEAR' | 'QUARTER' | 'MONTH' | 'WEEK' | 'DAY' | 'HOUR' | 'MINUTE' | 'SECOND' | 'MILLISECOND'}${'' | 'S'}`

type ParseUnits<List> = List extends [infer Word extends string, ...infer Rest]
  ? Uppercase<Word> extends Unit
    ? After<SkipSize<Rest>, 'TO'> extends infer Second extends unknown[]
      ? ParseUnits<Second>
      : Parsed<number, number | bigint, SkipSize<Rest>>
    : never
  : never

type ParseNested<Name, List> = Name extends 'ROW'
  ? List extends ['<' | '(', ...infer Fields]
    ? ParseFields<Fields>
    : never
  : Name extends 'ARRAY' | 'MULTISET' | 'MAP'
    ? List extends ['<', ...infer Inner]
      ? AfterFirstType<Name, ParseType<Inner>>
      : never
    : never

type AfterFirstType<Name, First> = First extends Parsed
  ? [Name, First['rest']] extends ['MAP', [',', ...infer Value]]
    ? AfterMapValue<First, ParseType<Value>>
    : [Name, First['rest']] extends ['ARRAY' | 'MULTISET', ['>', ...infer Rest]]
      ? Collection<Name, First, Rest>
      : never
  : never

type AfterMapValue<Key extends Parsed, Value> =
  Value extends Parsed<unknown, unknown, ['>', ...infer Rest]> ? MapOf<Key, Value, Rest> : never

type Collection<Name, Element extends Parsed, Rest> = Name extends 'ARRAY'
  ? Parsed<Element['given'][], readonly Element['taken'][], Rest>
  : MapOf<Element, Parsed<number, number | bigint>, Rest>

/** The keys of a plain object are strings, so it serves only where a key may be one. */
type MapOf<Key extends Parsed, Value extends Parsed, Rest> = Parsed<
  Map<Key['given'], Value['given']>,
  | ReadonlyMap<Key['taken'], Value['taken']>
  | (string extends Key['taken'] ? Readonly<Record<string, Value['taken']>> : never),
  Rest
>

type Field = readonly [name: string, type: Parsed]

type ParseFields<List, Done extends Field[] = []> = List extends [infer Name extends string, ...infer Rest]
  ? AfterField<Name extends `\`${infer Quoted}` ? Quoted : Name, ParseType<Rest>, Done>
  : never

type AfterField<Name extends string, Type, Done extends Field[]> = Type extends Parsed
  ? SkipComment<Skip<Type['rest'], 'COMMENT'>> extends [infer Next, ...infer Rest]
    ? Next extends ','
      ? ParseFields<Rest, [...Done, [Name, Type]]>
      : Next extends '>' | ')'
        ? RowOf<[...Done, [Name, Type]], Rest>
        : never
    : never
  : never

type SkipComment<List> = List extends [`'${string}`, ...infer Rest] ? SkipComment<Rest> : List

type RowOf<Fields extends Field[], Rest> = Parsed<
  { [Each in Fields[number] as Each[0]]: Each[1]['given'] },
  WithOptionalNulls<{ [Each in Fields[number] as Each[0]]: Each[1]['taken'] }> | readonly Fields[number][1]['taken'][],
  Rest
>
