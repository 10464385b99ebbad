import { at, MillraceError, type Span, unreachable } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import type { Expression } from '../../../shared/plan/expression.js'
import { arrayOf, type Field, INT, notNull } from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { TableDefinition, ViewDefinition } from '../../catalog/definitions.js'
import { fileDefinition, fileKey } from '../../catalog/file-table.js'
import type { Expr, From, FromOf, Hint, Path } from '../../sql/ast.js'
import { foreignFunctionHint, joinWordWarning } from '../../sql/dialects.js'
import { allOf, isCall, partition } from '../expressions.js'
import { join, mapInputs, orNull, type Relation, UNIT } from '../relation.js'
import { resolveCall } from '../resolve.js'
import { joinCorrelated } from '../rewrite/decorrelate.js'
import { type BindContext, fromCatalog, invalid, unsupported } from './context.js'
import { bindCondition, bindExpression, checkPlainCall, findUserFunction, userCall } from './expression.js'
import { Frame, type Scope, type ScopeColumn, scopeOf } from './frame.js'
import { optionHints, type TtlOf } from './hints.js'
import { joinOnSubqueries, sideBySide } from './join-sides.js'
import { bindMatch } from './match.js'
import { bindInnerQuery, renamed } from './query.js'
import { applyCondition, warnOfMissingTotals } from './subquery.js'
import { bindSourceTable } from './table.js'
import { bindWindowFunction, WINDOW_FUNCTIONS } from './windows.js'

export function bindFrom(from: From, context: BindContext, parent: Frame | undefined, ttlOf: TtlOf): Scope {
  const bindInput = (input: From): Scope => bindFrom(input, context, parent, ttlOf)
  switch (from.kind) {
    case 'table':
      if (from.asOf) throw invalid('FOR SYSTEM_TIME AS OF can stand only on the right side of a join.', from.span)
      return bindTable(from, context)
    case 'query':
      return scopeOf(bindInnerQuery(from.query, context, parent))
    case 'alias':
      return aliased(bindInput(from.source), from)
    case 'match':
      return scopeOf(bindMatch(from, new Frame(bindInput(from.source), context)))
    case 'function':
    case 'unnest':
      if (from.kind === 'function' && WINDOW_FUNCTIONS.includes(from.call.name))
        return bindWindowFunction(from.call, context, bindInput)
      return bindJoin(
        { kind: 'join', type: 'inner', left: from, right: from, span: from.span },
        new Frame(scopeOf(UNIT), context, parent),
        ttlOf,
      )
    case 'join':
      return bindJoin(from, new Frame(bindInput(from.left), context, parent), ttlOf)
    default:
      return unreachable(from)
  }
}

export function bindView(view: ViewDefinition, context: BindContext, span: Span): Relation {
  const name = view.name.join('.')
  if (context.views.includes(name)) throw invalid(`The view ${view.name[2]} reads itself.`, span)
  const inner = {
    ...context,
    names: context.names.within(view.namespace),
    files: view.files,
    commonTables: new Map(),
    views: [...context.views, name],
  }
  const relation = bindInnerQuery(view.query.node, inner)
  if (!view.columns) return relation
  const names = view.columns.map((text) => ({ text }))
  return renamed(relation, names, span)
}

export function findRelation(
  path: Path,
  hints: readonly Hint[],
  context: BindContext,
): TableDefinition | ViewDefinition {
  if (!path.isFile) return context.names.relation(path)
  const file = context.files?.[fileKey(path, hints)]
  if (file) return fileDefinition(path, file)
  throw invalid('A file cannot be named here.', path.span, 'Create a table for it.')
}

function bindTable(
  { path, hints, span }: Pick<FromOf<'table'>, 'path' | 'hints' | 'span'>,
  context: BindContext,
): Scope {
  const common = path.parts.length === 1 && !path.isFile ? context.commonTables.get(path.parts[0]) : undefined
  context.size.addRelation(common ?? UNIT)
  const found = common ?? findRelation(path, hints, context)
  if (found.kind !== 'table' && hints.length > 0)
    throw invalid('Only a table can have an OPTIONS hint, not a view.', span)
  if (found.kind === 'view') {
    const bound = context.boundViews?.get(found)
    if (bound) at(path.span, () => context.size.add(bound.size))
    const relation =
      bound?.relation ?? fromCatalog(`view ${found.name[2]}`, path.span, () => bindView(found, context, span))
    // Errors point at the statement's own text, and so at its outermost view.
    const placed = (part: Relation): Relation => ({ ...mapInputs(part, placed), span: path.span })
    return scopeOf(context.views.length === 0 ? placed(relation) : relation, found.name)
  }
  if (found.kind !== 'table') return scopeOf(found, path.parts)
  const table = fromCatalog(`table ${found.name[2]}`, path.span, () =>
    bindSourceTable(found, optionHints(hints, context), context),
  )
  const { relation, columns } = scopeOf({ kind: 'scan', inputs: [], columns: table.columns, table, span }, found.name)
  return { relation, columns: columns.map((each, i) => ({ ...each, system: found.columns[i].system })) }
}

function aliased({ relation, columns }: Scope, alias: From): Scope {
  if (alias.kind !== 'alias') return { relation, columns }
  const visible = columns.filter(({ system, shadowed }) => !system && !shadowed)
  if (alias.columns && alias.columns.length !== visible.length) {
    throw invalid(
      `${alias.name.text} names ${alias.columns.length} columns, but there are ${visible.length}.`,
      alias.name.span,
    )
  }
  const nameOf = (each: ScopeColumn): string =>
    alias.columns && visible.includes(each) ? alias.columns[visible.indexOf(each)].text : each.name
  return {
    relation,
    columns: columns
      .filter(({ shadowed }) => !shadowed)
      .map((each) => ({ ...each, name: nameOf(each), table: [alias.name.text] })),
  }
}

/** The right side of a join: names for its columns, counted from 0, and how to join it once the condition is known. */
interface RightSide extends Scope {
  join(condition: Expression | undefined): Relation
}

function warnOfJoinWord({ type, left, on, using }: FromOf<'join'>, context: BindContext): void {
  const last = left.kind === 'join' ? left.right : left
  const warning = type === 'inner' && (on ?? using) && last.kind === 'alias' && joinWordWarning(last.name.text)
  if (warning) context.warn(warning)
}

function bindJoin(from: FromOf<'join'>, left: Frame, ttlOf: TtlOf): Scope {
  warnOfJoinWord(from, left.context)
  const right = bindRightSide(from, left, ttlOf)
  const pairs = join(from.type, left.relation, right.relation)
  const scopes = [left, aliased(right, from.right)]
  const sides = sideBySide(pairs, scopes)
  if (from.using) {
    const { columns, condition } = bindUsing(from, sides, left.context)
    return { relation: right.join(condition), columns }
  }
  const columns = sides.flat()
  const frame = new Frame({ relation: pairs, columns }, left.context, left.parent)
  const condition = from.on && bindCondition(from.on, frame, 'ON')
  if (frame.relation === pairs) return { relation: right.join(condition), columns }
  const plain = right.join(undefined)
  if (from.type !== 'inner') {
    if (plain.kind === 'join' && !plain.asOf) return joinOnSubqueries(plain, from.on!, scopes, left.context)
    throw unsupported('A subquery in the condition of a lateral or temporal outer join', from.on!.span)
  }
  frame.relation = plain
  applyCondition(from.on!, frame, 'ON')
  return { relation: frame.relation, columns }
}

function bindRightSide(from: FromOf<'join'>, left: Frame, ttlOf: TtlOf): RightSide {
  const { context } = left
  const { type, span } = from
  const source = from.right.kind === 'alias' ? from.right.source : from.right
  const versioned = (table: Scope, time: Expr): RightSide => {
    if (type !== 'inner' && type !== 'left')
      throw unsupported(`A temporal ${type.toUpperCase()} JOIN`, span, 'Use JOIN or LEFT JOIN.')
    const asOf = ownClock(table, time, left) ?? bindExpression(time, left)
    return {
      ...table,
      join: (condition) => ({ ...join(type, left.relation, table.relation, condition), asOf, span: source.span }),
    }
  }
  if (source.kind === 'table' && source.asOf) return versioned(bindTable(source, context), source.asOf)
  if (source.kind === 'unnest') {
    const collection = bindExpression(source.collection, left)
    return correlated(from, left, collection, unnestedFields(collection, source.span), source.ordinality)
  }
  if (source.kind === 'function' && !WINDOW_FUNCTIONS.includes(source.call.name)) {
    const { path = [], args, name } = source.call
    const user = findUserFunction(source.call, context)
    if (user?.kind === 'table' && user.returns.kind === 'row') {
      checkPlainCall(source.call)
      const call = at(source.span, () =>
        userCall(
          user,
          args.map((arg) => bindExpression(arg, left)),
        ),
      )
      return correlated(from, left, { ...call, type: arrayOf(user.returns) }, user.returns.fields, false)
    }
    if (args.length === 1 && (context.names.hasRelation(path) || context.commonTables.has(path.join('.')))) {
      checkPlainCall(source.call)
      return versioned(
        bindTable({ path: { parts: path, span: source.span }, hints: [], span: source.span }, context),
        args[0],
      )
    }
    const hint =
      foreignFunctionHint(name) ?? suggest(name, [...WINDOW_FUNCTIONS, 'UNNEST', ...context.names.userFunctionNames()])
    throw new MillraceError('unknown-name', `There is no table function ${path.join('.')}.`, {
      span: source.span,
      hint,
    })
  }
  if (source.kind === 'query' && source.lateral) {
    const rows = bindInnerQuery(source.query, context, left)
    warnOfMissingTotals(rows, left, source.span, type === 'left')
    return { ...scopeOf(rows), join: (condition) => joinCorrelated(type, left, rows, source.span, condition) }
  }
  const right = bindFrom(source, context, left.parent, ttlOf)
  const ttl = [ttlOf(from.left), ttlOf(from.right)]
  return { ...right, join: (condition) => ({ ...join(type, left.relation, right.relation, condition), span, ttl }) }
}

/** A lookup may name the PROCTIME() column of the table that it looks up, which is the same clock as any other. */
function ownClock({ relation }: Scope, time: Expr, left: Frame): Expression | undefined {
  if (time.kind !== 'name' || relation.kind !== 'scan' || left.find(time.parts, time.span)) return undefined
  const { columns, projection } = relation.table
  return projection.find((cell, i) => isCall(cell, 'PROCTIME') && columns[i].name === time.parts.join('.'))
}

function correlated(
  from: FromOf<'join'>,
  left: Frame,
  collection: Expression,
  own: readonly Field[],
  ordinality: boolean,
): RightSide {
  if (from.type !== 'inner' && from.type !== 'left')
    throw unsupported(`A ${from.type.toUpperCase()} JOIN to a table function`, from.span)
  const outer = from.type === 'left'
  const fields = ordinality ? [...own, { name: 'ORDINALITY', type: notNull(INT) }] : own
  const columns = [...left.relation.columns, ...(outer ? orNull(fields) : fields)]
  // `UNNEST(tags) AS tag` names the one column too.
  const alias =
    from.right.kind === 'alias' && fields.length === 1 && fields[0].name === 'EXPR$0' ? from.right.name.text : undefined
  return {
    ...scopeOf({ ...UNIT, columns: alias ? [{ ...fields[0], name: alias }] : fields }),
    join: (condition) => ({
      kind: 'correlate',
      inputs: [left.relation],
      columns,
      collection,
      ordinality,
      outer,
      condition,
    }),
  }
}

function unnestedFields({ type }: Expression, span: Span): readonly Field[] {
  if (type.kind === 'map')
    return [
      { name: 'KEY', type: type.key },
      { name: 'VALUE', type: type.value },
    ]
  if (type.kind !== 'array' && type.kind !== 'multiset') {
    throw new MillraceError('type-mismatch', `UNNEST takes an ARRAY, a MAP or a MULTISET, not a ${typeName(type)}.`, {
      span,
    })
  }
  return type.element.kind === 'row' ? orNull(type.element.fields) : [{ name: 'EXPR$0', type: type.element }]
}

/** USING and NATURAL: each shared column comes first, and once. */
function bindUsing(
  from: FromOf<'join'>,
  sides: ScopeColumn[][],
  context: BindContext,
): { columns: ScopeColumn[]; condition?: Expression } {
  const [left, right] = sides.map((columns) => new Frame({ relation: UNIT, columns }, context))
  const visible = (frame: Frame): string[] => frame.expand([], from.span).map(({ name }) => name)
  const shared = visible(left).filter((name) => visible(right).includes(name))
  const names = from.using === 'natural' ? shared.map((text) => ({ text, span: from.span })) : from.using!
  const pairs = names.map(({ text, span }) =>
    [left, right].map((side) => bindExpression({ kind: 'name', parts: [text], span }, side)),
  )
  const condition = allOf(pairs.map((pair, i) => at(names[i].span, () => resolveCall('=', pair))))
  const merged = pairs.map((pair, i) => ({
    name: names[i].text,
    table: [],
    expression: from.type === 'full' ? resolveCall('COALESCE', pair) : pair[from.type === 'right' ? 1 : 0],
  }))
  const [behind, others] = partition(sides.flat(), ({ name }) => names.some(({ text }) => text === name))
  return { columns: [...merged, ...behind.map((each) => ({ ...each, shadowed: true })), ...others], condition }
}
