/* The page, which the build puts together from the files in page/. */
#ifndef JUP_RPC_HTTP_PAGE_H
#define JUP_RPC_HTTP_PAGE_H

#define JUP_POLICY_SIZE 512

/* The whole page as a static string, with its style and script inline. */
const char *jup_page_html(void);

/* Writes a Content-Security-Policy that allows only the page's own style and script. */
int jup_page_policy(char policy[JUP_POLICY_SIZE]);

#endif
