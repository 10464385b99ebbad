import { SQLDialect } from '@codemirror/lang-sql'
import { classHighlighter, highlightCode } from '@lezer/highlight'
import type { ComponentChild, VNode } from 'preact'
import { useMemo } from 'preact/hooks'
import { RESERVED } from '../../sql/tokens.js'

/** It only colours the text. Millrace's own parser finds the mistakes. */
export const FLINK_SQL = SQLDialect.define({
  keywords:
    [...RESERVED].join(' ').toLowerCase() +
    ' alter asc begin catalog catalogs database databases day define desc describe drop enforced execute explain function' +
    ' hour if jobs key materialized measures metadata minute minutes over partition pattern preceding primary reset rows second seconds' +
    ' set show statement tables temporary unbounded use view watermark',
  types:
    'array bigint boolean bytes char date decimal double float int integer map row smallint string time timestamp timestamp_ltz tinyint varchar',
  builtin: 'avg count cumulate descriptor hop max min proctime row_number session sum tumble',
  identifierQuotes: '`',
  slashComments: true,
})

export function SqlText({ sql }: { sql: string }): VNode {
  const parts = useMemo(() => {
    const found: ComponentChild[] = []
    const put = (text: string, classes: string): void =>
      void found.push(classes ? <span class={classes}>{text}</span> : text)
    highlightCode(sql, FLINK_SQL.language.parser.parse(sql), classHighlighter, put, () => found.push('\n'))
    return found
  }, [sql])
  return <code class="sql">{parts}</code>
}
