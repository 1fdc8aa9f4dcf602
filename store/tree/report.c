#include "store/tree/report.h"

#include "store/base/error.h"

void jup_report_remark(struct jup_report *report, const char *path)
{
    if (report->observer.warn)
        report->observer.warn(report->observer.context, path, jup_error_message());
}

void jup_report_warning(struct jup_report *report, const char *path)
{
    report->tally->warnings++;
    jup_report_remark(report, path);
}

int jup_report_progress(struct jup_report *report, uint64_t bytes)
{
    report->tally->bytes += bytes;
    report->tally->bytes_read += bytes;
    if (report->observer.progress &&
        report->observer.progress(report->observer.context, report->tally))
        return jup_fail(JUP_ECANCELED, "interrupted");
    return 0;
}
