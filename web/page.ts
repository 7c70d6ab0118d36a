const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="-3 -3 22 22"><rect x="-3" y="-3" width="22" height="22" rx="6" fill="#0d8ea6"/><path d="M2 4.5q1.5-2 3 0t3 0 3 0 3 0M2 8q1.5-2 3 0t3 0 3 0 3 0M2 11.5q1.5-2 3 0t3 0 3 0 3 0" fill="none" stroke="#fff" stroke-width="1.5" stroke-linecap="round"/></svg>`

/** The content security policy that the app and the report share. Each adds the sources that it needs. */
export const BASE_POLICY = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'"

/** Builds an HTML document. The parts are not escaped, so they must not contain untrusted text. */
export const htmlPage = ({ title, head, body }: Record<'title' | 'head' | 'body', string>): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
${head}
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(ICON)}">
</head>
<body>${body}</body>
</html>
`
