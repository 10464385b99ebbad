import { tokenize } from './lexer.js'

/** The SQL with each value in WITH (...) and in OPTIONS hints as `shown` gives it. By default, none is shown. */
export function maskedSql(sql: string, shown: (name: string, value: string) => string = () => '***'): string {
  const tokens = tokenize(sql)
  let masked = ''
  let copied = 0
  let inOptions = false
  tokens.forEach((token, i) => {
    if (token.key === '(') inOptions = tokens[i - 1]?.key === 'WITH' || tokens[i - 1]?.key === 'OPTIONS'
    else if (token.key === ')') inOptions = false
    else if (inOptions && tokens[i - 1].key === '=') {
      const value = shown(tokens[i - 2].text, token.text)
      if (value === token.text) return
      masked += `${sql.slice(copied, token.start)}'${value.replaceAll("'", "''")}'`
      copied = token.end
    }
  })
  return masked + sql.slice(copied)
}
