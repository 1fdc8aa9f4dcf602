/* The page, which the build puts together from the files in page/. */
#ifndef JUP_RPC_HTTP_PAGE_H
#define JUP_RPC_HTTP_PAGE_H

#define JUP_POLICY_SIZE 512

const char *jup_page_html(void);

/* A Content-Security-Policy that allows the page's own style and script, and nothing else. */
int jup_page_policy(char policy[JUP_POLICY_SIZE]);

#endif
