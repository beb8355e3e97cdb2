// SPDX-License-Identifier: GPL-2.0
/* Why the module is not loaded. */
#include <errno.h>
#include <fnmatch.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "rebconf/doctor.h"

#define SECURE_BOOT_VARIABLE \
	"/sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c"
#define DKMS_CERTIFICATE	"/var/lib/dkms/mok.pub"
#define UBUNTU_CERTIFICATE	"/var/lib/shim-signed/mok/MOK.der"

/* The byte at @offset, or EOF. */
static int file_byte(const char *path, int offset)
{
	FILE *file = fopen(path, "re");
	int byte = EOF;

	if (!file)
		return EOF;
	while (offset-- >= 0)
		byte = getc(file);
	fclose(file);
	return byte;
}

static bool has_line(const char *path, const char *pattern)
{
	FILE *file = fopen(path, "re");
	bool found = false;
	char *line = NULL;
	size_t size = 0;

	if (!file)
		return false;
	while (!found && getline(&line, &size, file) > 0)
		found = !fnmatch(pattern, line, 0);
	free(line);
	fclose(file);
	return found;
}

static bool is_installed(const char *release)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "/lib/modules/%s/modules.dep", release);
	return has_line(path, "*/reb.ko*");
}

static bool has_headers(const char *release)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "/lib/modules/%s/build/Makefile", release);
	return !access(path, F_OK);
}

static bool in_container(void)
{
	return !access("/.dockerenv", F_OK) || !access("/run/.containerenv", F_OK) ||
	       !access("/run/systemd/container", F_OK);
}

static bool is_family_taken(void)
{
	int fd = socket(AF_REB, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return errno == ESOCKTNOSUPPORT || errno == EPROTONOSUPPORT || errno == EPROTOTYPE;
	close(fd);
	return true;
}

/* DKMS signs with Ubuntu's key there and on its derivatives, and elsewhere with its own. */
static const char *certificate(void)
{
	if (has_line("/etc/os-release", "ID*=*ubuntu*") ||
	    (access(DKMS_CERTIFICATE, F_OK) && !access(UBUNTU_CERTIFICATE, F_OK)))
		return UBUNTU_CERTIFICATE;
	return DKMS_CERTIFICATE;
}

static void examine_signing(struct doctor *doctor)
{
	/* Four bytes of attributes come before an EFI variable's value. */
	if (file_byte(SECURE_BOOT_VARIABLE, 4) == 1)
		doctor_report(doctor, SEVERITY_WARNING, "secure-boot",
			      "Secure Boot is on, so the kernel takes only modules signed with an enrolled key\nIf modprobe says that the key was rejected, run mokutil --import %s, reboot, and confirm it on the console.",
			      certificate());
	else if (file_byte("/sys/module/module/parameters/sig_enforce", 0) == 'Y')
		doctor_report(doctor, SEVERITY_WARNING, "secure-boot",
			      "the kernel takes only signed modules\nSign reb.ko with a key that this kernel trusts.");
}

void doctor_examine_host(struct doctor *doctor)
{
	struct utsname system = {};
	bool installed;

	if (in_container()) {
		doctor_report(doctor, SEVERITY_ERROR, "module",
			      "the module is not loaded, and a container cannot load it\nInstall reb-dkms on the host and run modprobe reb there.");
		return;
	}
	uname(&system);
	installed = is_installed(system.release);
	if (installed)
		doctor_report(doctor, SEVERITY_ERROR, "module",
			      "the module is not loaded\nRun modprobe reb. If that fails, dmesg says why.");
	else
		doctor_report(doctor, SEVERITY_ERROR, "module",
			      "the module is not loaded, nor installed for kernel %s\nInstall reb-dkms, or run dkms autoinstall if it is there; then run modprobe reb.",
			      system.release);
	if (!installed && !has_headers(system.release))
		doctor_report(doctor, SEVERITY_ERROR, "headers",
			      "the headers of kernel %s are missing, so the module cannot be built\nRun apt install linux-headers-%s, or your distribution's equivalent.",
			      system.release, system.release);
	examine_signing(doctor);
	if (is_family_taken())
		doctor_report(doctor, SEVERITY_ERROR, "family",
			      "another module has socket family %d\nGive REB a free number: put \"options reb family=N\" in /etc/modprobe.d/reb.conf.",
			      AF_REB);
}
